//! Forwards a request unjudged where the mode is `off`.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::config::Mode;
use crate::engine::response::Effects;
use crate::engine::{Forward, Outcome};
use crate::policy::Facts;
use crate::services::Passes;

pub fn check(facts: &Facts<'_>, passes: &Passes) -> ControlFlow<Outcome> {
    if facts.route.mode != Mode::Off {
        return Continue(());
    }
    // A form on this page may still lead to a route that expects its stamp, and the pass still needs guarding.
    Break(Outcome::Forward(Forward::new(facts, Vec::new(), Effects::default(), passes)))
}
