//! Challenges a client that is suspect by its score, or that a rule or the bot policy wants challenged.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::policy::{Action, Assessment, Decision, Facts, Reason, Score, Verdict};

pub fn check<'a>(facts: &Facts<'_>, scored: &Assessment<'a>, must_challenge: bool) -> Flow<'a> {
    let reason = match scored.verdict {
        Verdict::Suspect => Reason::Score,
        _ if must_challenge => Reason::Rule,
        _ => return Continue(()),
    };
    // A rule makes a suspect without adding points, and the score must not contradict the verdict.
    let score = Score { value: scored.score.value.max(facts.policy.scoring.challenge_at), ..scored.score.clone() };
    decide(Decision {
        action: Action::Challenge(facts.policy.challenge.kind),
        reason,
        verdict: Verdict::Suspect,
        score,
    })
}
