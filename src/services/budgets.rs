//! The counts of each address.

use super::pacing::{Pacing, Unsynced};
use crate::config::limits::Allowance;
use crate::http::Meter;
use crate::policy::{Facts, Policy};
use crate::store::{AddressRecord, Key, Row, Table, Tables, Window};
use crate::time::{MINUTE, Seconds, TEN_MINUTES};
use crate::tokens::Level;

/// A page that had to be withheld counts as this much data, so that asking for more soon ends.
const WITHHELD_PAGE: u32 = 5;

pub struct Budgets {
    addresses: Table<AddressRecord>,
    /// For data. The allowance of pages is too small to be worth dividing.
    pacing: Pacing,
}

impl Budgets {
    pub(super) fn new(policy: &Policy, tables: &Tables) -> Self {
        Self { addresses: tables.table(), pacing: Pacing::new(policy, tables) }
    }

    pub fn address(&self, facts: &Facts<'_>) -> Row<'_, AddressRecord> {
        self.addresses.row(&[&facts.subscriber()])
    }

    /// The counts of what other sites have made the address's browsers ask for.
    pub fn cross_site(&self, facts: &Facts<'_>) -> Row<'_, AddressRecord> {
        self.addresses.row(&[&facts.subscriber(), b"cross-site"])
    }

    /// The data that the address may have had from other proxies. Assets are never refused for it.
    pub fn unsynced_data(&self, key: Key<AddressRecord>, meter: Meter) -> Unsynced {
        if meter == Meter::Asset { Unsynced::default() } else { self.pacing.unsynced(key) }
    }

    /// Notes that the address was charged for data in advance.
    pub fn note_data(&self, key: Key<AddressRecord>, now: Seconds) {
        self.pacing.note(key, now);
    }

    /// Counts a preflight or a request for an open path. Returns how long to wait, if the address has sent too many.
    /// They have counts of their own, so that no other flood from the address hides robots.txt.
    pub fn count_exempt(&self, facts: &Facts<'_>, is_data: bool) -> Option<Seconds> {
        let (limit, allowance, now) = (facts.policy.rate_limit, facts.policy.allowance, facts.now);
        let source: &[u8] = if facts.is_cross_site() { b"exempt cross-site" } else { b"exempt" };
        self.addresses.row(&[&facts.subscriber(), source]).update(now, |AddressRecord { requests, data, .. }| {
            if requests.add(now, limit.window_seconds) > limit.requests {
                return Some(requests.remaining(now));
            }
            (is_data && !data.add_within(allowance.data, now, allowance.window_seconds)).then(|| data.remaining(now))
        })
    }

    /// Counts an agent's page that was not counted in advance, or takes back one that was.
    /// Returns how long to wait, if there was no room.
    pub fn correct_agent(
        &self,
        key: Key<AddressRecord>,
        counts: bool,
        allowance: &Allowance,
        now: Seconds,
    ) -> Option<Seconds> {
        self.addresses.row_at(key).update(now, |AddressRecord { agent_pages: pages, .. }| {
            if !counts {
                pages.served.take_back();
                return None;
            }
            let has_room = pages.served.add_within(allowance.agent_pages, now, allowance.window_seconds);
            pages.disguised_until = now.saturating_add(pages.served.remaining(now));
            (!has_room).then(|| pages.served.remaining(now))
        })
    }

    /// Notes what was lent for an answer, so that the address's next proof repays it.
    pub fn add_loan(&self, key: Key<AddressRecord>, amount: u32, allowance: &Allowance, now: Seconds) {
        self.addresses.row_at(key).update(now, |address| address.loan.add_many(amount, now, allowance.window_seconds));
    }

    /// Takes what was lent to the address off its record, for a proof to repay.
    pub fn take_loan(&self, facts: &Facts<'_>) -> u32 {
        self.address(facts).update(facts.now, |address| std::mem::take::<Window>(&mut address.loan).count(facts.now))
    }

    /// Moves a request from the meter that it claimed to that of its answer. Returns false if there was no room there.
    pub fn correct(
        &self,
        key: Key<AddressRecord>,
        prepaid: Meter,
        answer: Meter,
        may_withhold: bool,
        allowance: &Allowance,
        now: Seconds,
    ) -> bool {
        let (window, limit) =
            (allowance.window_seconds, if answer == Meter::Page { allowance.pages } else { allowance.data });
        let mut unsynced = Unsynced::default();
        if answer == Meter::Data {
            unsynced = self.pacing.unsynced(key);
            self.pacing.note(key, now);
        } else if prepaid == Meter::Data {
            self.pacing.take_back(key, now);
        }
        self.addresses.row_at(key).update(now, |address| {
            address.count_of(prepaid).map(Window::take_back);
            let has_room = address.count_of(answer).is_none_or(|count| unsynced.total(*count, 0, now) < limit);
            if answer == Meter::Page && !has_room && may_withhold {
                address.data.add_many(WITHHELD_PAGE, now, window);
            } else {
                address.count_of(answer).map(|count| count.add(now, window));
            }
            has_room
        })
    }

    /// Counts a click on a protected link. Returns how long to wait, if the address has made too many.
    pub fn count_click(&self, facts: &Facts<'_>) -> Option<Seconds> {
        let (limit, now) = (facts.policy.links.clicks_per_minute, facts.now);
        if limit == 0 || !facts.requires_human() {
            return None;
        }
        self.address(facts)
            .update(now, |address| (address.clicks.add(now, MINUTE) > limit).then(|| address.clicks.remaining(now)))
    }

    /// Counts a pass that is being earned. Returns how long to wait, if the address has earned too many.
    pub fn count_pass(&self, facts: &Facts<'_>, level: Level) -> Option<Seconds> {
        let (limits, now) = (facts.policy.pass, facts.now);
        self.address(facts).update(now, |address| {
            let (issued, limit) = match level {
                Level::Limited => (&mut address.limited_passes, limits.limited_per_address),
                _ => (&mut address.passes, limits.per_address),
            };
            (issued.add(now, TEN_MINUTES) > limit).then(|| issued.remaining(now))
        })
    }
}
