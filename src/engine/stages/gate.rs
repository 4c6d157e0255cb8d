//! Gives every client without a pass the invisible check where the mode is `gate`.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::policy::{Action, Assessment, Reason};
use crate::services::Client;
use crate::tokens::Kind;

pub fn check<'a>(client: &Client<'_>, scored: &Assessment<'a>) -> Flow<'a> {
    let route = &client.facts.route;
    // A preset gates what is costly to make, and a preview would cost as much as the page.
    if route.gate.is_some() && (route.preset.is_some() || !client.identity().is_previewer()) {
        return decide(scored.decide(Action::Challenge(Kind::Invisible), Reason::Gate));
    }
    Continue(())
}
