//! Forwards a request unjudged where the mode is `off`.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::config::Mode;
use crate::engine::response::{Effects, FollowUp};
use crate::engine::{Forward, Outcome, cookie_guard};
use crate::policy::Facts;
use crate::services::Passes;

pub fn check(facts: &Facts<'_>, passes: &Passes) -> ControlFlow<Outcome> {
    if facts.route.mode != Mode::Off {
        return Continue(());
    }
    // A form on this page may still lead to a route that expects its stamp, and the pass still needs guarding.
    let follow_up = FollowUp::new(facts, Effects::default(), passes);
    Break(Outcome::Forward(Forward {
        wants_plain_body: follow_up.may_edit_body(),
        application_cookies: cookie_guard::application_cookies(facts),
        follow_up: Some(follow_up),
        ..Forward::default()
    }))
}
