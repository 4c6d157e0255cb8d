//! Waives the challenge for a submission that is sent again after one was passed.

use super::Judgement;
use crate::policy::{Action, Facts, Reason};
use crate::services::clearances::{self, Clearances};
use crate::tokens::Clearance;

/// Also returns the clearance, since the form's own fields may call for a challenge too.
pub fn apply<'a>(
    facts: &Facts<'_>,
    mut judgement: Judgement<'a>,
    clearances: &Clearances,
) -> (Judgement<'a>, Option<Clearance>) {
    let decision = &mut judgement.decision;
    let may_need_one = facts.route.form.is_some() || matches!(decision.action, Action::Challenge(_));
    let clearance = if may_need_one && !facts.request.is_read() { clearances.take(facts) } else { None };
    if let (Action::Challenge(kind), Some(held)) = (decision.action, clearance)
        && clearances::answers(facts, &held, kind)
    {
        (decision.action, decision.reason, decision.verdict) = (Action::Forward, Reason::Cleared, held.level.into());
    }
    (judgement, clearance)
}
