//! Keeping decisions for the dashboard.

use std::cell::{Cell, RefCell};

use super::{CLASSES, Class};
use crate::store::{Ring, Tables};
use crate::time::Seconds;

/// A worker keeps this many decisions of each class in a second.
const PER_SECOND: u32 = 500;
/// Plain passes are most of the traffic, and the least asked about.
const PLAIN_PER_SECOND: u32 = 50;

/// Decisions as lines of JSON, by class, oldest first.
pub type RecentLines = [Vec<String>; CLASSES];

/// One worker's decisions since its last tick.
pub struct Recent {
    tables: Tables,
    buffers: [Buffer; CLASSES],
    second: Cell<Seconds>,
}

#[derive(Default)]
struct Buffer {
    lines: RefCell<Vec<String>>,
    kept_this_second: Cell<u32>,
    skipped: Cell<u32>,
}

impl Recent {
    pub(super) fn new(tables: &Tables) -> Self {
        Self { tables: tables.clone(), buffers: Default::default(), second: Cell::new(0) }
    }

    /// Past the class's rate a decision is only counted, and the next one that is kept carries the count.
    pub(super) fn keep(&self, class: Class, json: impl FnOnce() -> String) {
        let Some(buffer) = self.buffers.get(class as usize) else { return };
        if buffer.kept_this_second.get() >= if class == Class::Plain { PLAIN_PER_SECOND } else { PER_SECOND } {
            return buffer.skipped.set(buffer.skipped.get().saturating_add(1));
        }
        buffer.kept_this_second.set(buffer.kept_this_second.get() + 1);
        let json = json();
        let count = buffer.skipped.take().saturating_add(1);
        buffer.lines.borrow_mut().extend(json.strip_suffix('}').map(|fields| format!(r#"{fields},"count":{count}}}"#)));
    }

    /// Moves the waiting decisions to the shared store, and returns them for a fleet to share.
    pub fn flush(&self, now: Seconds) -> RecentLines {
        if self.second.replace(now) != now {
            self.buffers.iter().for_each(|buffer| buffer.kept_this_second.set(0));
        }
        let flushed = self.buffers.each_ref().map(|buffer| buffer.lines.take());
        flushed.iter().enumerate().for_each(|(class, lines)| Ring::of(class).append(self.tables.store(), lines));
        flushed
    }

    /// All that this proxy has kept, as pages of lines.
    pub fn pages(&self) -> Vec<String> {
        (0..CLASSES).flat_map(|class| Ring::of(class).read(self.tables.store())).collect()
    }
}
