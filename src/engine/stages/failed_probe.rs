//! Probes a client again that failed the probe and now shows no cookie.
//!
//! Someone else may have the same address and browser, so it is not blocked. A person passes without noticing.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::policy::{Action, Assessment, Decision, Facts, Reason, Score, Verdict};
use crate::store::ClientRecord;
use crate::tokens::Kind;

pub fn check<'a>(facts: &Facts<'_>, flags: Option<ClientRecord>, scored: &Assessment<'a>) -> Flow<'a> {
    // Only a suspect's navigations are stopped, so that its open page keeps working.
    let has_failed =
        |flags: ClientRecord| facts.now < flags.bot_until || facts.now < flags.suspect_until && facts.is_navigation;
    if !flags.is_some_and(has_failed) {
        return Continue(());
    }
    let score = Score { value: scored.score.value.max(facts.policy.scoring.challenge_at), ..scored.score.clone() };
    decide(Decision {
        action: Action::Challenge(Kind::Invisible),
        reason: Reason::FailedProbe,
        verdict: Verdict::Suspect,
        score,
    })
}
