//! Forwards a request unjudged where the mode is `off`.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::config::Mode;
use crate::engine::response::{Effects, FollowUp};
use crate::engine::{Forward, Outcome};
use crate::policy::Facts;

pub fn check(facts: &Facts<'_>) -> ControlFlow<Outcome> {
    if facts.route.mode != Mode::Off {
        return Continue(());
    }
    // A form on this page may still lead to a route that expects its stamp.
    let follow_up = facts
        .policy
        .routes
        .has_forms()
        .then(|| FollowUp::new(facts, Effects::default()))
        .filter(FollowUp::may_edit_body);
    Break(Outcome::Forward(Forward { wants_plain_body: follow_up.is_some(), follow_up, ..Forward::default() }))
}
