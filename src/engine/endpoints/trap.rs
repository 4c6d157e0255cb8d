//! The hidden link that only a program follows.

use crate::detect::Evidence;
use crate::engine::stages::address_lists;
use crate::engine::{grant, refusal};
use crate::http::Reply;
use crate::policy::{Decision, Reason, trap};
use crate::services::{Client, ClientClass, Services};
use crate::store::Offence;
use crate::tokens::Level;

/// `None` if this request is not to be held against anyone.
pub fn serve(client: &Client<'_>, services: &Services) -> Option<Reply> {
    let (facts, headers) = (client.facts, client.facts.request.headers);
    let is_innocent =
        [true, false].iter().all(|is_enforced| !trap::is_followed(facts.policy, &facts.request, *is_enforced))
            || facts.request.is_prefetch()
            || matches!(headers.text("sec-fetch-site"), "cross-site" | "same-site")
            || client.identity().class != ClientClass::Ordinary
            || address_lists::decision(client, &services.bans).is_some()
            || services.passes.usable(facts).is_some_and(|pass| pass.level == Level::Human);
    if is_innocent {
        return None;
    }
    let decision = Decision::of_bot(Reason::Trap);
    if !facts.enforces() {
        services.telemetry.record(client, &decision);
        return None;
    }
    services.bans.strike(facts, Offence::Trap);
    services.flags.flag_trapped(facts);
    Some(refusal::refuse(client, &decision, services).with_cookies(grant::bar(
        facts,
        100,
        &Evidence::default(),
        services,
    )))
}
