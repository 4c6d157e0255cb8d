//! One worker's changes that Redis has yet to hear of. It is bounded, and keeps the most urgent.

use std::cell::RefCell;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::delta::Delta;
use crate::policy::Policy;
use crate::store::{ChangeListener, Field, Limits, SharedId};
use crate::time::Seconds;

const MAX_CHANGES: usize = 8192;

/// A change to one record. With no deltas, it only asks what Redis holds.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Change {
    pub key: String,
    pub urgency: u32,
    #[serde(rename = "parts")]
    pub deltas: Vec<Delta>,
}

impl Change {
    pub fn new(id: SharedId<'_>, urgency: u32, deltas: Vec<Delta>) -> Self {
        Self { key: format!("{}:{:x}", id.table, id.name), urgency, deltas }
    }
}

#[derive(Default)]
pub struct Journal {
    limits: Limits,
    changes: RefCell<BTreeMap<String, Change>>,
}

impl Journal {
    pub fn new(Policy { allowance, rate_limit, pass, links, .. }: &Policy) -> Self {
        let limits = Limits {
            pages: allowance.pages,
            data: allowance.data / 2,
            agent_pages: allowance.agent_pages,
            forwarded: allowance.requests,
            requests: rate_limit.requests,
            passes: pass.per_address,
            limited_passes: pass.limited_per_address,
            clicks: links.clicks_per_minute,
            pass_pages: pass.limited_pages.min(pass.browser_pages),
            pass_data: pass.browser_data.min(pass.human_data),
            human_pages: pass.human_pages,
            pass_requests: pass.requests_per_minute,
        };
        Self { limits, changes: RefCell::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.changes.borrow().is_empty()
    }

    pub fn add(&self, change: Change, now: Seconds) {
        if let Some(earlier) = self.changes.borrow_mut().get_mut(&change.key) {
            earlier.urgency = earlier.urgency.max(change.urgency);
            for delta in change.deltas {
                match earlier.deltas.iter_mut().find(|own| own.field == delta.field) {
                    Some(own) => own.combine(delta, now),
                    None => earlier.deltas.push(delta),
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

    /// Removes and returns the most urgent changes.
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

impl ChangeListener for Journal {
    fn limits(&self) -> &Limits {
        &self.limits
    }

    fn changed(&self, id: SharedId<'_>, urgency: u32, before: &[Field<'_>], after: &[Field<'_>], now: Seconds) {
        let pairs = before.iter().zip(after).enumerate();
        let deltas: Vec<_> =
            pairs.filter_map(|(field, (before, after))| Delta::between(before, after, field, now)).collect();
        if !deltas.is_empty() {
            self.add(Change::new(id, urgency, deltas), now);
        }
    }

    fn wanted(&self, id: SharedId<'_>, urgency: u32, now: Seconds) {
        self.add(Change::new(id, urgency, Vec::new()), now);
    }
}
