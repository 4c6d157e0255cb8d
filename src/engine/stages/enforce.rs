//! Turns a judgement into what the host must do: refuse, forward, or wait for the body.

use super::Judgement;
use crate::engine::response::FollowUp;
use crate::engine::{Forward, Inspection, Outcome, cookie_guard, forms, refusal};
use crate::http::Body;
use crate::policy::Action;
use crate::services::{Client, Services};

pub fn outcome(
    client: &Client<'_>,
    judgement: Judgement<'_>,
    inspection: Option<Box<Inspection>>,
    services: &Services,
) -> Outcome {
    let (facts, Judgement { decision, effects, .. }) = (client.facts, judgement);
    if inspection.is_none() && decision.action != Action::Forward && facts.enforces() {
        return Outcome::Reply(refusal::refuse(client, &decision, services));
    }
    let (wants_whole_body, follow_up) = (effects.is_preview, FollowUp::new(facts, effects, &services.passes));
    let forward = Forward {
        headers: decision.tags(),
        wants_plain_body: follow_up.may_edit_body(),
        wants_whole_body,
        application_cookies: cookie_guard::application_cookies(facts),
        follow_up: Some(follow_up),
        ..Forward::default()
    };
    let Some(mut inspection) = inspection else {
        services.telemetry.record(client, &decision, None);
        return Outcome::Forward(forward);
    };
    match facts.request.body {
        Body::Absent => {}
        // The fields could all be in the query, and the host would pass an empty body on unseen.
        Body::Unannounced if !facts.request.path.query.is_empty() => inspection.is_read = false,
        _ => return Outcome::Forward(Forward { inspection: Some(inspection), ..forward }),
    }
    // No body may come, so the submission is judged now.
    match forms::judge(client, &inspection, services) {
        Outcome::Forward(judged) => Outcome::Forward(Forward { headers: judged.headers, ..forward }),
        refusal => refusal,
    }
}
