//! One worker's changes that Redis has yet to hear of. It is bounded, and keeps the most urgent.

use std::cell::RefCell;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::field::{Field, Part};
use super::layouts::Limits;
use crate::store::{Revision, Store};
use crate::time::Seconds;

const MAX_CHANGES: usize = 8192;

/// To one record. With no parts, it only asks what Redis holds.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Change {
    pub key: String,
    pub urgency: u32,
    pub parts: Vec<Part>,
}

pub struct Journal {
    pub limits: Limits,
    changes: RefCell<BTreeMap<String, Change>>,
}

impl Journal {
    pub fn new(limits: Limits) -> Self {
        Self { limits, changes: RefCell::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.changes.borrow().is_empty()
    }

    pub(in crate::store) fn note(
        &self,
        (table, name): (&str, u128),
        urgency: u32,
        [before, after]: [Vec<Field<'_>>; 2],
        now: Seconds,
    ) {
        let pairs = after.iter().zip(&before).enumerate();
        let parts: Vec<_> =
            pairs.filter_map(|(field, (after, before))| after.change_from(before, field, now)).collect();
        if !parts.is_empty() {
            self.add(Change { key: format!("{table}:{name:x}"), urgency, parts }, now);
        }
    }

    pub fn add(&self, change: Change, now: Seconds) {
        if let Some(earlier) = self.changes.borrow_mut().get_mut(&change.key) {
            earlier.urgency = earlier.urgency.max(change.urgency);
            for part in change.parts {
                match earlier.parts.iter_mut().find(|own| own.field == part.field) {
                    Some(own) => own.absorb(part, now),
                    None => earlier.parts.push(part),
                }
            }
            return;
        }
        if self.changes.borrow().len() >= MAX_CHANGES {
            let kept = self.take(MAX_CHANGES / 2);
            self.changes.take();
            self.changes.borrow_mut().extend(kept.into_iter().map(|change| (change.key.clone(), change)));
        }
        self.changes.borrow_mut().insert(change.key.clone(), change);
    }

    /// Removes the most urgent.
    pub fn take(&self, count: usize) -> Vec<Change> {
        let mut changes = self.changes.borrow_mut();
        let mut urgencies: Vec<_> = changes.values().map(|change| change.urgency).collect();
        let least = urgencies
            .len()
            .checked_sub(count)
            .filter(|_| count > 0)
            .map_or(0, |place| *urgencies.select_nth_unstable(place).1);
        let above = changes.values().filter(|change| change.urgency > least);
        let chosen = above.chain(changes.values().filter(|change| change.urgency == least)).take(count);
        let keys: Vec<_> = chosen.map(|change| change.key.clone()).collect();
        keys.iter().filter_map(|key| changes.remove(key)).collect()
    }
}

/// A store whose records note their changes.
pub struct Journaled<'a>(pub &'a dyn Store, pub &'a Journal);

impl Store for Journaled<'_> {
    fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)> {
        self.0.get(key)
    }

    fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool {
        self.0.swap(key, value, read)
    }

    fn journal(&self) -> Option<&Journal> {
        Some(self.1)
    }
}
