//! Counting pass holders' assets in the worker's own memory, so that few of them touch the store.
//!
//! Most of a site's requests are these. One in `BATCH` goes to the store and carries the count of the
//! others, which are let through on the pass's signature alone. So a worker can serve up to `BATCH` - 1
//! assets for a pass that was revoked elsewhere, and a pass's count of requests can be off by as many.

use std::cell::Cell;

use super::PassBudget;
use crate::store::{Distinct, Key, PassRecord};
use crate::time::{MINUTE, Seconds, TEN_MINUTES};

const SLOTS: usize = 16_384;
const BATCH: u32 = 16;
/// A batch is at most this fraction of the budget for a minute, so that a small budget stays exact.
const SHARE: u32 = 64;

pub struct AssetCounts(Vec<Cell<Slot>>);

/// Passes that share a slot share its count. A batch is dropped if the slot changes hands on its last
/// request, so passes that take turns in one slot are undercounted.
#[derive(Clone, Copy, Default)]
struct Slot {
    /// The last pass that was seen here, and the network that it came from.
    owner: u32,
    network: u8,
    /// The assets that the store has not heard of, and when the first of them came.
    count: u8,
    since: Seconds,
    /// Until this time, each asset goes to the store.
    exact_until: Seconds,
}

/// What a worker has counted for a pass and not yet written.
#[derive(Clone, Copy)]
pub struct Uncharged {
    requests: u32,
    network: u8,
}

impl AssetCounts {
    pub fn new() -> Self {
        Self(vec![Cell::default(); SLOTS])
    }

    /// Counts an asset here, unless it must go to the store. Returns whether it was counted.
    pub fn count(&self, budget: &PassBudget, network: u128, now: Seconds) -> bool {
        let (owner, network) = (budget.key.hash(), Distinct::bit_of(network));
        let Some(cell) = self.slot(owner) else { return false };
        let slot = cell.get();
        // A pass that moves between networks may be shared, which only the store can tell.
        let has_moved = slot.owner == owner && slot.network != network;
        let is_full = u32::from(slot.count) + 1 >= BATCH.min(budget.requests_per_minute / SHARE);
        if has_moved || is_full || now < slot.exact_until {
            return false;
        }
        let since = if slot.count == 0 { now } else { slot.since };
        cell.set(Slot { owner, network, count: slot.count + 1, since, ..slot });
        true
    }

    /// Empties the pass's slot, for a request that goes to the store. The caller must charge the result to the record.
    pub fn take(&self, budget: &PassBudget, network: u128, now: Seconds) -> Option<Uncharged> {
        let owner = budget.key.hash();
        let cell = self.slot(owner)?;
        let slot = cell.replace(Slot { owner, network: Distinct::bit_of(network), count: 0, ..cell.get() });
        let is_due = slot.owner == owner && slot.count > 0 && now < slot.since.saturating_add(MINUTE);
        is_due.then_some(Uncharged { requests: slot.count.into(), network: slot.network })
    }

    /// Stops counting here if the record shows that the pass is restricted, or may soon be.
    pub fn review(&self, budget: &PassBudget, record: &PassRecord, now: Seconds) {
        let is_near_limit = record.requests.count(now).saturating_add(2 * BATCH) >= budget.requests_per_minute
            || record.data.count(now) >= budget.data;
        if is_near_limit || now < record.revoked_until.max(record.suspect_until) {
            self.count_exactly(budget.key, now);
        }
    }

    /// Sends each of the pass's assets to the store for a while.
    pub fn count_exactly(&self, key: Key<PassRecord>, now: Seconds) {
        self.slot(key.hash())
            .inspect(|cell| cell.set(Slot { exact_until: now.saturating_add(TEN_MINUTES), ..cell.get() }));
    }

    fn slot(&self, owner: u32) -> Option<&Cell<Slot>> {
        self.0.get(owner as usize % SLOTS)
    }
}

impl Uncharged {
    pub fn charge(self, record: &mut PassRecord, now: Seconds) {
        record.requests.add_many(self.requests, now, MINUTE);
        record.networks.add(self.network.into(), now, TEN_MINUTES);
    }
}
