//! Counting a busy pass in the worker's own memory, so that most of its requests do not touch the store.
//!
//! A lease is a share of what is left of the budget. It is good for one address, until the next tick.

use std::cell::RefCell;

use super::PassBudget;
use crate::http::Meter;
use crate::http::address::Address;
use crate::store::{Key, PassRecord, Salt, Table};
use crate::time::{MINUTE, Seconds, TEN_MINUTES};

const MAX_LEASES: usize = 128;
/// A pass gets a lease from this many requests in a minute. Until then each is counted in the store.
const BUSY: u32 = 20;
/// A lease covers this fraction of what is left of a budget, so that many workers cannot overdraw it.
const SHARE: u32 = 16;

#[derive(Default)]
pub struct Leases(RefCell<Vec<Lease>>);

pub struct Lease {
    budget: PassBudget,
    address: Address,
    granted: Seconds,
    allowed: Usage,
    used: Usage,
}

#[derive(Clone, Copy, Default)]
struct Usage {
    requests: u32,
    pages: u32,
    data: u32,
}

impl Usage {
    fn plus(self, meter: Meter) -> Self {
        Self {
            pages: self.pages + u32::from(meter == Meter::Page),
            data: self.data + u32::from(meter == Meter::Data),
            ..self
        }
    }

    fn minus(self, meter: Meter) -> Option<Self> {
        let pages = self.pages.checked_sub((meter == Meter::Page).into())?;
        Some(Self { pages, data: self.data.checked_sub((meter == Meter::Data).into())?, ..self })
    }

    fn is_within(self, allowed: Self) -> bool {
        self.requests <= allowed.requests && self.pages <= allowed.pages && self.data <= allowed.data
    }
}

impl Leases {
    /// Counts the request if a lease covers it, and returns whether one did.
    pub fn spend(&self, budget: &PassBudget, address: Address, now: Seconds) -> bool {
        let mut leases = self.0.borrow_mut();
        let is_own = |lease: &&mut Lease| {
            lease.budget.key == budget.key && lease.budget.level == budget.level && lease.address == address
        };
        leases.iter_mut().find(is_own).is_some_and(|Lease { allowed, used, granted, .. }| {
            let wanted = Usage { requests: used.requests + 1, ..used.plus(budget.meter) };
            let is_covered = wanted.is_within(*allowed) && now <= granted.saturating_add(1);
            is_covered.then(|| *used = wanted).is_some()
        })
    }

    /// Ends the pass's lease. The caller must charge it to the record.
    pub fn take(&self, key: Key<PassRecord>) -> Option<Lease> {
        let mut leases = self.0.borrow_mut();
        leases.iter().position(|lease| lease.budget.key == key).map(|index| leases.swap_remove(index))
    }

    /// Starts a lease if the pass is busy. `record` is its state after the request that was just let through.
    pub fn start(&self, budget: PassBudget, address: Address, record: PassRecord, now: Seconds) {
        let (mut leases, allowed) = (self.0.borrow_mut(), share_of(&budget, record, now));
        if allowed.requests > 0 && leases.len() < MAX_LEASES {
            leases.push(Lease { budget, address, granted: now, allowed, used: Usage::default() });
        }
    }

    /// Moves a request from one meter to another. Returns false if no lease can.
    pub fn correct(&self, key: Key<PassRecord>, prepaid: Meter, answer: Meter) -> bool {
        let mut leases = self.0.borrow_mut();
        let Some(lease) = leases.iter_mut().find(|lease| lease.budget.key == key && lease.used.requests > 0) else {
            return false;
        };
        let corrected = lease.used.minus(prepaid).map(|used| used.plus(answer));
        corrected
            .filter(|used| answer == Meter::Asset || used.is_within(lease.allowed))
            .map(|used| lease.used = used)
            .is_some()
    }

    /// Sends the pass's next request to the store. Other workers notice on their next tick.
    pub fn suspend(&self, key: Key<PassRecord>) {
        let mut leases = self.0.borrow_mut();
        leases.iter_mut().filter(|lease| lease.budget.key == key).for_each(|lease| lease.allowed = Usage::default());
    }

    /// Writes what was used to the store, and renews the leases that are still in use.
    pub fn settle(&self, records: &Table<PassRecord>, common_salt: Salt, now: Seconds) {
        self.0.borrow_mut().retain_mut(|lease| {
            if lease.used.requests == 0 {
                return false;
            }
            let record = records.row_at(lease.budget.key).update(now, |record| {
                lease.charge(record);
                record.networks.add(common_salt.hash(&[&lease.address.network()]), lease.granted, TEN_MINUTES);
                *record
            });
            (lease.granted, lease.allowed, lease.used) = (now, share_of(&lease.budget, record, now), Usage::default());
            lease.allowed.requests > 0
        });
    }
}

impl Lease {
    pub fn charge(&self, record: &mut PassRecord) {
        record.requests.add_many(self.used.requests, self.granted, MINUTE);
        if self.used.data > 0 {
            record.data.add_many(self.used.data, self.granted, TEN_MINUTES);
        }
        if self.used.pages > 0 {
            record.pages_at(self.budget.level).served.add_many(self.used.pages, self.granted, self.budget.page_window);
        }
    }
}

fn share_of(budget: &PassBudget, mut record: PassRecord, now: Seconds) -> Usage {
    let (requests, pages) = (record.requests.count(now), *record.pages_at(budget.level));
    let is_restricted = now < record.revoked_until.max(record.suspect_until) || record.data.count(now) >= budget.data;
    if is_restricted || requests < BUSY {
        return Usage::default();
    }
    Usage {
        requests: budget.requests_per_minute.saturating_sub(requests) / SHARE,
        data: budget.data.saturating_sub(record.data.count(now)) / SHARE,
        pages: budget.pages.saturating_sub(pages.served.count(now)) / SHARE,
    }
}
