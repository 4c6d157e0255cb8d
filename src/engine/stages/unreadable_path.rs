//! Blocks a path that the upstream might read as another, since no route or rule could be trusted to match it.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::policy::{Decision, Facts, Reason};

pub fn check<'a>(facts: &Facts<'_>) -> Flow<'a> {
    if facts.request.path.is_unreadable() {
        return decide(Decision::of_bot(Reason::UnreadablePath));
    }
    Continue(())
}
