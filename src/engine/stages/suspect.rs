//! Challenges a client that is suspect by its score, or that a rule or the bot policy wants challenged.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::policy::{Action, Assessment, Decision, Facts, Reason, Verdict};

pub fn check<'a>(facts: &Facts<'_>, scored: &Assessment<'a>, must_challenge: bool) -> Flow<'a> {
    let reason = match scored.verdict {
        Verdict::Suspect => Reason::Score,
        _ if must_challenge => Reason::Rule,
        _ => return Continue(()),
    };
    decide(Decision {
        verdict: Verdict::Suspect,
        ..scored.decide(Action::Challenge(facts.policy.challenge.kind), reason)
    })
}
