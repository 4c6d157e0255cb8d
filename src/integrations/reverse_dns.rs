//! Verifies a crawler that publishes no ranges by the name of its address. No request waits for that.

use std::cell::Cell;
use std::rc::Rc;

use super::{Answer, CallPurpose, CallQueue, Query};
use crate::policy::{Crawler, Facts};
use crate::store::{Key, NameRecord, Table, Tables};
use crate::time::{DAY, HOUR, MINUTE, Seconds};

/// For each worker. An impostor on many addresses can then delay a verification, and do no more.
const MAX_IN_FLIGHT: u32 = 8;
/// After a look-up that failed, or that another worker has begun.
const RETRY_AFTER: Seconds = MINUTE;
/// A confirmation is renewed in its last hour, so that a crawler that stays is never unverified.
const CONFIRMED_FOR: Seconds = DAY;
const REFUTED_FOR: Seconds = HOUR;

pub struct ReverseDns {
    names: Table<NameRecord>,
    calls: Rc<CallQueue>,
    in_flight: Cell<u32>,
}

impl ReverseDns {
    pub(super) fn new(tables: &Tables, calls: &Rc<CallQueue>) -> Self {
        Self { names: tables.table(), calls: calls.clone(), in_flight: Cell::new(0) }
    }

    /// Whether the client's address is the crawler's, if that is known. If not, a look-up begins.
    pub fn confirms(&self, crawler: &Crawler, facts: &Facts<'_>) -> Option<bool> {
        let (address, now) = (facts.request.address, facts.now);
        facts.policy.native.as_ref().filter(|_| !crawler.domains.is_empty())?;
        let row = self.names.row(&[crawler.domains.join(" ").as_bytes(), address.to_string().as_bytes()]);
        let record = row.read();
        let claim = |record: &mut NameRecord| {
            let is_due = now >= record.next_lookup;
            record.next_lookup = record.next_lookup.max(facts.after(RETRY_AFTER));
            is_due
        };
        if now >= record.next_lookup && self.in_flight.get() < MAX_IN_FLIGHT && row.update(now, claim) {
            let query = Query::ReverseDns { address, domains: crawler.domains.clone() };
            self.in_flight
                .set(self.in_flight.get() + u32::from(self.calls.add(query, CallPurpose::ReverseDns(row.key))));
        }
        (now < record.until).then_some(record.is_confirmed != 0)
    }

    pub fn on_answer(&self, key: Key<NameRecord>, answer: Answer<'_>, now: Seconds) {
        self.in_flight.set(self.in_flight.get().saturating_sub(1));
        let (is_confirmed, holds, renews) = match answer.status() {
            Some(200) => (1, CONFIRMED_FOR, CONFIRMED_FOR - HOUR),
            Some(_) => (0, REFUTED_FOR, REFUTED_FOR),
            None => return,
        };
        let record =
            NameRecord { is_confirmed, until: now.saturating_add(holds), next_lookup: now.saturating_add(renews) };
        self.names.row_at(key).update(now, |kept| *kept = record);
    }
}
