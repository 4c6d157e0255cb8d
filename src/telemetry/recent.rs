//! Keeping decisions for the dashboard.

use std::cell::{Cell, RefCell};

use super::repeats::{Fold, Repeats};
use super::{CLASSES, Class};
use crate::store::{Ring, Salt, Tables};
use crate::time::Seconds;

/// A worker keeps this many decisions of each class in a second.
const PER_SECOND: u32 = 500;
/// Plain passes are most of the traffic, and the least asked about.
const PLAIN_PER_SECOND: u32 = 50;

/// Decisions as lines of JSON, by class, oldest first.
pub type RecentLines = [Vec<String>; CLASSES];

/// A decision for the host to save. It replaces any that has the same `reference` and `writer`.
pub struct KeptLine {
    pub class: usize,
    pub json: String,
}

/// One worker's decisions since its last tick.
pub struct Recent {
    pub(super) repeats: Repeats,
    tables: Tables,
    buffers: [Buffer; CLASSES],
    second: Cell<Seconds>,
    /// Present if the host saves them.
    unsaved: Option<RefCell<Vec<KeptLine>>>,
}

#[derive(Default)]
struct Buffer {
    lines: RefCell<Vec<String>>,
    kept_this_second: Cell<u32>,
}

impl Recent {
    pub(super) fn new(tables: &Tables, common_salt: Salt, is_saved: bool) -> Self {
        let (buffers, second) = Default::default();
        Self {
            repeats: Repeats::new(common_salt),
            tables: tables.clone(),
            buffers,
            second,
            unsaved: is_saved.then(RefCell::default),
        }
    }

    /// Past the class's rate a new decision is not kept.
    pub(super) fn keep(&self, class: Class, fold: Option<Fold>, now: Seconds, json: impl FnOnce() -> String) {
        let is_repeat = fold.is_some_and(|fold| self.repeats.add(fold, now));
        let Some(buffer) = self.buffers.get(class as usize).filter(|_| !is_repeat) else { return };
        if buffer.kept_this_second.get() >= if class == Class::Plain { PLAIN_PER_SECOND } else { PER_SECOND } {
            return;
        }
        buffer.kept_this_second.set(buffer.kept_this_second.get() + 1);
        let mut start = json();
        start.pop();
        let line = match fold {
            Some(fold) => self.repeats.open(fold, class, start, now),
            None => Some(KeptLine { class: class as usize, json: format!(r#"{start},"count":1}}"#) }),
        };
        if let Some(KeptLine { class, json }) = line
            && let Some(buffer) = self.buffers.get(class)
        {
            buffer.lines.borrow_mut().push(json);
        }
    }

    /// Moves the waiting decisions to the shared store, and returns them for a fleet to share.
    /// The counts of repeats follow once a second, or at once with `is_wanted_now`.
    pub fn flush(&self, is_wanted_now: bool, now: Seconds) -> RecentLines {
        let (store, is_new_second) = (self.tables.store(), self.second.replace(now) != now);
        if is_new_second {
            self.buffers.iter().for_each(|buffer| buffer.kept_this_second.set(0));
        }
        let mut flushed = self.buffers.each_ref().map(|buffer| buffer.lines.take());
        for (class, lines) in flushed.iter().enumerate() {
            Ring::of(class).append(store, lines);
            self.save(lines.iter().map(|json| KeptLine { class, json: json.clone() }));
        }
        self.repeats.flush(store, is_new_second || is_wanted_now, now, |line, is_shared| {
            flushed
                .get_mut(line.class)
                .filter(|_| is_shared)
                .into_iter()
                .for_each(|lines| lines.push(line.json.clone()));
            self.save([line].into_iter());
        });
        flushed
    }

    /// All that this proxy has kept in memory, as pages of lines.
    pub fn pages(&self) -> Vec<String> {
        (0..CLASSES).flat_map(|class| Ring::of(class).read(self.tables.store())).collect()
    }

    pub fn take_unsaved(&self) -> Vec<KeptLine> {
        self.unsaved.as_ref().map(RefCell::take).unwrap_or_default()
    }

    fn save(&self, lines: impl Iterator<Item = KeptLine>) {
        if let Some(unsaved) = &self.unsaved {
            unsaved.borrow_mut().extend(lines);
        }
    }
}
