//! Applies what `bots` and `crawlers` say of a declared program.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::config::Treatment;
use crate::policy::{Action, Assessment, Decision, Reason, Verdict};
use crate::services::Client;

/// Goes on with whether the policy wants this program challenged.
pub fn check<'a>(client: &Client<'_>, scored: &Assessment<'a>) -> Flow<'a, bool> {
    match client.identity().treatment {
        Some(Treatment::Block) => {
            decide(Decision { verdict: Verdict::Bot, ..scored.decide(Action::Block, Reason::BotPolicy) })
        }
        treatment => Continue(treatment == Some(Treatment::Challenge)),
    }
}
