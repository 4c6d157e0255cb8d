//! One worker's view of the groups' balances.
//!
//! A request is in up to nine groups, which is too many to update in the store each time. So a worker
//! gathers a group's changes, and writes them once they could matter. Most groups never get that far.

use std::cell::Cell;

use crate::store::{Balance, CREDIT_MEMORY, GroupRecord, Table, Tables};
use crate::time::Seconds;

const SETS: usize = 2048;
const WAYS: usize = 4;
/// A view of the store is read again when it is this old.
const FRESH_SECONDS: Seconds = 5;
/// A busy group is written each time that it changes by this fraction of what it has repaid.
const BATCH_DIVISOR: u32 = 32;

pub struct Ledger {
    records: Table<GroupRecord>,
    sets: Vec<[Cell<Account>; WAYS]>,
    /// The least change that is written.
    batch: u32,
}

#[derive(Clone, Copy, Default)]
struct Account {
    id: u64,
    stored: Balance,
    /// When `stored` was read, or 0 if it never was.
    read_at: Seconds,
    unwritten: Balance,
    /// When the first of the unwritten changes was made.
    changed_at: Seconds,
}

impl Ledger {
    pub fn new(tables: &Tables, batch: u32) -> Self {
        Self { records: tables.table(), sets: vec![Default::default(); SETS], batch }
    }

    pub fn balance(&self, id: u64, now: Seconds) -> Balance {
        let Some(slot) = self.find(id) else { return Balance::default() };
        let account = slot.get();
        if account.read_at != 0 && now >= account.read_at.saturating_add(FRESH_SECONDS) {
            return self.sync(id, now);
        }
        account.stored.plus(account.live_changes(now))
    }

    pub fn add(&self, id: u64, change: Balance, now: Seconds) {
        let Some(slot) = self.find_or_open(id, now) else { return };
        let mut account = slot.get();
        let earlier = account.live_changes(now);
        if earlier == Balance::default() {
            account.changed_at = now;
        }
        account.unwritten = earlier.plus(change);
        slot.set(account);
        let Balance { lent, refunded, repaid, passes, people } = account.unwritten;
        let size = lent.abs_diff(refunded).max(repaid).max(passes.max(people).saturating_mul(super::PAGE));
        if size >= self.batch.max(account.stored.repaid / BATCH_DIVISOR) {
            self.sync(id, now);
        }
    }

    /// Writes the group's changes, and returns its balance as the store has it.
    pub fn sync(&self, id: u64, now: Seconds) -> Balance {
        let Some(slot) = self.find_or_open(id, now) else { return Balance::default() };
        let changes = slot.get().live_changes(now);
        let stored = self.records.row(&[&id.to_be_bytes()]).update(now, |record| {
            record.add(changes, now);
            record.balance(now)
        });
        slot.set(Account { id, stored, read_at: now, ..Account::default() });
        stored
    }

    fn find(&self, id: u64) -> Option<&Cell<Account>> {
        self.set(id)?.iter().find(|slot| slot.get().id == id)
    }

    /// A new group takes the place of the one with the least to lose, so a flood of small ones displaces no debt and no credit.
    fn find_or_open(&self, id: u64, now: Seconds) -> Option<&Cell<Account>> {
        self.find(id).or_else(|| {
            let slot = self.set(id)?.iter().min_by_key(|slot| slot.get().weight(now))?;
            slot.set(Account { id, ..Account::default() });
            Some(slot)
        })
    }

    fn set(&self, id: u64) -> Option<&[Cell<Account>; WAYS]> {
        self.sets.get((id >> 1) as usize % SETS)
    }
}

impl Account {
    fn live_changes(self, now: Seconds) -> Balance {
        if now < self.changed_at.saturating_add(CREDIT_MEMORY) { self.unwritten } else { Balance::default() }
    }

    fn weight(self, now: Seconds) -> u32 {
        let stored = if now < self.read_at.saturating_add(CREDIT_MEMORY) { self.stored } else { Balance::default() };
        let Balance { lent, repaid, .. } = stored.plus(self.live_changes(now));
        lent.saturating_add(repaid)
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;
    use crate::store::{MemoryStore, Salt};

    #[test]
    fn a_flood_of_small_groups_displaces_none_that_has_only_repaid() {
        let ledger = Ledger::new(&Tables::new(Rc::new(MemoryStore::default()), Salt([1; 16])), 10);
        ledger.add(2, Balance { repaid: 500, ..Balance::default() }, 1000);
        (0..50_000).for_each(|id| ledger.add(2 * id + 1, Balance { lent: 4, ..Balance::default() }, 1000));
        assert_eq!(ledger.balance(2, 1000).repaid, 500);
    }
}
