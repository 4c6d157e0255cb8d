//! Keeps the proxies of a fleet from each spending a whole budget before they hear of each other.
//!
//! A proxy assumes that another has spent as much as it has itself in the time that a change takes
//! to arrive. So it spends at most half of what is left in that time. Without a fleet this does nothing.

use crate::policy::Policy;
use crate::store::{Key, PaceRecord, Registered, Row, Table, Tables, Window};
use crate::time::Seconds;

pub struct Pacing {
    recent: Table<PaceRecord>,
    /// How long a change may take to reach another proxy. `None` without a fleet.
    delay: Option<Seconds>,
}

/// What other proxies are assumed to have spent of one budget, without this one having heard of it.
#[derive(Clone, Copy, Default)]
pub struct Unsynced(Option<Window>);

impl Pacing {
    pub(super) fn new(policy: &Policy, tables: &Tables) -> Self {
        // A window can end up to a second early, since time is counted in whole seconds.
        Self { recent: tables.table(), delay: policy.fleet.as_ref().map(|fleet| fleet.delay_ms().div_ceil(1000) + 1) }
    }

    /// `key` names the record that holds the budget's count. Only one count of a record can be paced.
    pub fn unsynced<R: Registered>(&self, key: Key<R>) -> Unsynced {
        Unsynced(self.delay.map(|_| self.row(key).read().spent))
    }

    /// Notes that this proxy has spent one more of the budget.
    pub fn note<R: Registered>(&self, key: Key<R>, now: Seconds) {
        self.delay.map(|delay| self.row(key).update(now, |record| record.spent.add(now, delay)));
    }

    pub fn take_back<R: Registered>(&self, key: Key<R>, now: Seconds) {
        self.delay.inspect(|_| self.row(key).update(now, |record| record.spent.take_back()));
    }

    fn row<R: Registered>(&self, key: Key<R>) -> Row<'_, PaceRecord> {
        self.recent.row(&[R::TABLE.as_bytes(), key.name()])
    }
}

impl Unsynced {
    /// What `count` is assumed to come to across the fleet, once this proxy has spent `more`.
    pub fn total(self, count: Window, more: u32, now: Seconds) -> u32 {
        let elsewhere = self.0.map_or(0, |recent| recent.count(now).saturating_add(more));
        count.count(now).saturating_add(more).saturating_add(elsewhere)
    }

    /// How long until `count` has room under `limit`, if it has none now.
    pub fn wait(self, count: Window, limit: u32, now: Seconds) -> Option<Seconds> {
        let delaying = self.0.filter(|_| count.count(now) < limit).unwrap_or(count);
        (self.total(count, 0, now) >= limit).then(|| delaying.remaining(now))
    }

    /// Counts one event in a window of this length. Returns how long to wait, if there was no room.
    pub fn take(self, count: &mut Window, limit: u32, now: Seconds, length: Seconds) -> Option<Seconds> {
        let wait = self.wait(*count, limit, now);
        if wait.is_none() {
            count.add(now, length);
        }
        wait
    }
}
