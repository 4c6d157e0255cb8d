//! Decides whether a submission's body is read before the final decision.

use super::Judgement;
use crate::engine::Inspection;
use crate::http::Body;
use crate::policy::{Action, Facts, Reason};
use crate::tokens::Clearance;

/// `None` if this is no submission to a protected form, or its body need not or must not be waited for.
pub fn inspection(
    facts: &Facts<'_>,
    judgement: &Judgement<'_>,
    clearance: Option<Clearance>,
) -> Option<Box<Inspection>> {
    let (form, decision) = (facts.route.form.filter(|_| facts.request.is_submission())?, &judgement.decision);
    let is_allowed_outright =
        decision.action == Action::Forward && matches!(decision.reason, Reason::AllowList | Reason::Rule);
    let is_stopped = decision.action != Action::Forward && facts.enforces();
    // Where the headers go ahead of the body, waiting for it would let a refused request reach the upstream.
    let can_wait = matches!(decision.action, Action::Challenge(_)) && facts.request.body == Body::Withheld;
    if is_allowed_outright || is_stopped && !can_wait {
        return None;
    }
    let inspection = Inspection::new(facts, form.clone(), decision, clearance, is_stopped);
    (!is_stopped || inspection.is_short).then(|| Box::new(inspection))
}
