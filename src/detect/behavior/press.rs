//! The press that answers a click challenge, or follows a protected link.

use super::{Observation, clicks, keys, streams};
use crate::detect::batch::Device;
use crate::detect::{Evidence, Group, Signal};

/// Nobody sees where the pointer has landed, and presses, in less.
const REACTION_MS: u32 = 150;
const JUMP_PIXELS: u32 = 30;
/// No finger lets a key go this soon. A switch or a remote desktop may, and its user then gets the sum.
const LEAST_HOLD_MS: f64 = 15.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Press {
    /// The mouse moved to the control as a hand moves it.
    ByHand,
    /// A key, a touch, assistive software, or too little movement to tell. It proves nothing.
    Plausible,
    Scripted,
}

impl Press {
    /// Where the probe found a driver, a press that proves nothing is not enough.
    pub fn is_acceptable(self, probe: &Evidence) -> bool {
        self == Self::ByHand || self == Self::Plausible && !shows_a_driver(probe)
    }
}

pub fn shows_a_driver(probe: &Evidence) -> bool {
    probe.fired(Signal::DevtoolsProtocol) || probe.fired(Signal::AgentOverride) || probe.any_in(Group::Automation)
}

impl Observation<'_> {
    /// Judges the last click in the batch.
    pub fn press(&self, is_replayed: bool) -> Press {
        let Some(click) = self.batch.clicks.last().filter(|click| click.trusted) else {
            return Press::Scripted;
        };
        if click.device == Device::Other
            && keys::last_hold(&streams::strokes(&self.batch.keys)).is_some_and(|ms| ms < LEAST_HOLD_MS)
        {
            Press::Scripted
        } else if !clicks::is_aimed(click) {
            Press::Plausible
        } else if is_replayed || clicks::is_injected(click, self.browser) || !self.pointer.marks.is_empty() {
            Press::Scripted
        } else if self.pointer.is_hand {
            Press::ByHand
        } else if click.pause_ms < REACTION_MS && (clicks::is_instant(click) || click.last_step >= JUMP_PIXELS) {
            Press::Scripted
        } else {
            Press::Plausible
        }
    }
}
