//! Telling a person from a browser under remote control, by what it does.
//!
//! A batch is `observe`d once, `absorb`ed into the visitor's history, and the history is `judge`d.

mod clicks;
mod domains;
pub mod keys;
pub mod pointer;
pub mod press;
mod scrolling;
mod streams;
#[cfg(test)]
mod tests;

use super::{Evidence, Signal};
use crate::detect::agent::browser::Browser;
use crate::detect::batch::Batch;
use crate::store::History;
use keys::Typing;

/// A jump to the target is also how voice control and eye trackers click.
const TELEPORT_CONFIDENCE: f32 = 0.25;

const MANY_UNTRUSTED_EVENTS: u16 = 10;

/// A batch, analysed.
pub struct Observation<'a> {
    pub batch: &'a Batch,
    browser: Browser,
    pointer: pointer::PointerAnalysis,
    typing: Typing,
    has_finger: bool,
    /// Names the trace, so that a replay can be recognised.
    pub signature: Option<Vec<i32>>,
}

pub fn observe(batch: &Batch, browser: Browser) -> Observation<'_> {
    let samples = streams::samples(&batch.pointer);
    Observation {
        batch,
        browser,
        pointer: pointer::analyse(&samples),
        typing: keys::analyse(&streams::strokes(&batch.keys)),
        // Systems smooth and resample touches, so they are only ever evidence for a person.
        has_finger: pointer::analyse(&streams::samples(&batch.touch)).is_hand,
        signature: pointer::signature(&samples),
    }
}

impl Observation<'_> {
    pub fn shows_a_person(&self) -> bool {
        self.pointer.is_hand || self.has_finger || self.typing == Typing::Hand
    }

    pub fn absorb(&self, is_replayed: bool, history: &mut History) {
        let (batch, pointer) = (self.batch, &self.pointer);
        let is_marked = !pointer.marks.is_empty();
        if is_marked || pointer.is_hand {
            history.marked_paths.add(is_marked);
        }
        if let Some(teleports) = pointer.teleports {
            history.teleports.add(teleports);
        }
        if self.signature.is_some() {
            history.replayed.add(is_replayed);
        }
        if self.typing != Typing::Unknown {
            history.scripted_typing.add(self.typing == Typing::Scripted);
        }
        if let Some(is_scripted) = scrolling::is_scripted(&batch.scrolls) {
            history.scripted_scrolling.add(is_scripted);
        }
        // Pages dispatch events of their own, so it takes many, and no hand beside them.
        if batch.untrusted > 0 || self.shows_a_person() {
            history.untrusted.add(batch.untrusted >= MANY_UNTRUSTED_EVENTS && !self.shows_a_person());
        }
        batch
            .clicks
            .iter()
            .filter(|click| click.trusted)
            .for_each(|click| clicks::absorb(click, self.browser, history));
        domains::absorb(batch, history);
    }
}

/// By shares and not single events, so that a long visit does not collect false alarms.
pub fn judge(history: &History, evidence: &mut Evidence) {
    evidence.check_some(Signal::MouseMovement, history.marked_paths.exceeds(0.5, 1));
    if let Some(teleports) = history.teleports.exceeds(0.5, 1) {
        evidence.note(Signal::MouseMovement, if teleports { TELEPORT_CONFIDENCE } else { 0.0 });
    }
    evidence.check_some(Signal::ReplayedTrace, history.replayed.exceeds(0.3, 1));
    evidence.check_some(Signal::InjectedInput, history.injected.exceeds(0.8, 2));
    evidence.check_some(Signal::KeyboardPattern, history.scripted_typing.exceeds(0.5, 1));
    evidence.check_some(Signal::ScrollBehavior, history.scripted_scrolling.exceeds(0.5, 1));
    evidence.check_some(Signal::UntrustedEvents, history.untrusted.exceeds(0.5, 1));
    evidence.check_some(Signal::InteractionTiming, history.instant_presses.exceeds(0.8, 3));
    evidence.check_some(Signal::DeadCentre, history.dead_centre.exceeds(0.7, 3));
    domains::judge(history, evidence);
}
