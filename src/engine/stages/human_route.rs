//! Challenges a client without a pass on a route that requires a human.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::policy::{Action, Assessment, Facts, Reason};

pub fn check<'a>(facts: &Facts<'_>, scored: &Assessment<'a>) -> Flow<'a> {
    if facts.requires_human() {
        return decide(scored.decide(Action::Challenge(facts.interactive_kind()), Reason::HumanRequired));
    }
    Continue(())
}
