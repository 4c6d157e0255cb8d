//! What passes that are not human may have together, so that earning another gains little.
//!
//! Each address has a ceiling. Limited passes also share one for the whole site, since a program
//! can answer the sum from any number of addresses.

use super::{Counter, Credit, Quota, Wait};
use crate::detect::agent::browser::{Browser, Family};
use crate::http::address::Address;
use crate::http::{Delivery, Meter};
use crate::policy::{Facts, Policy};
use crate::store::{CeilingRecord, Row, Scope, Table, Tables, UseRecord};
use crate::time::{MINUTE, Seconds, TEN_MINUTES};

const SITE_WINDOW: Seconds = 5 * MINUTE;
/// The wait that earns a client a further share of the site's ceiling.
const SHORT_WAIT: Seconds = 15;
/// The shares of the site's ceiling are in sixths. Anyone may use this many of them. One more is kept for
/// those who have waited as they were told, and one for text browsers, so a crawl leaves room for people.
const OPEN_SIXTHS: u32 = 4;

pub struct Ceilings {
    addresses: Table<CeilingRecord>,
    site: Table<UseRecord>,
}

impl Ceilings {
    pub(super) fn new(tables: &Tables) -> Self {
        Self { addresses: tables.table(), site: tables.table() }
    }

    /// The ceilings over a limited pass.
    pub fn of_limited(&self, facts: &Facts<'_>, credit: &Credit) -> impl Iterator<Item = Quota> + use<> {
        let (pass, counter) =
            (&facts.policy.pass, Counter::Ceiling(self.address(facts).key, |record| &mut record.limited));
        let address = ceiling(counter, pass.limited_pages, pass.limited_ceiling_percent);
        [address]
            .into_iter()
            .chain(self.site_quota(facts, credit))
            .map(|quota| quota.counting(Delivery::is_page_or_data).paced())
    }

    /// The ceiling over the new URLs of browser passes. It is not paced, since the click is too much to ask for a short wait.
    pub fn of_browsers(
        &self,
        whose: (Address, Scope),
        is_established: bool,
        claimed: Meter,
        policy: &Policy,
    ) -> [Quota; 2] {
        let (key, pass) = (self.browsers(whose, is_established).key, &policy.pass);
        let percent = pass.browser_ceiling_percent;
        let pages = ceiling(Counter::Ceiling(key, |record| &mut record.browser_pages), pass.browser_pages, percent);
        let data = ceiling(Counter::Ceiling(key, |record| &mut record.browser_data), pass.browser_data, percent);
        // HTML that a script fetched is data.
        match claimed {
            Meter::Page => [pages.counting(Delivery::is_page), data.counting(Delivery::is_data)],
            _ => [pages.counting(|_| false), data],
        }
    }

    /// Takes this many pages and this much data off the ceiling over browser passes.
    pub fn give_back(&self, facts: &Facts<'_>, is_established: bool, [pages, data]: [u32; 2]) {
        self.browsers((facts.request.address, facts.site.scope), is_established).update(facts.now, |record| {
            record.browser_pages.refund(pages, facts.now, TEN_MINUTES);
            record.browser_data.refund(data, facts.now, TEN_MINUTES);
        });
    }

    /// How long to tell a client to wait that has met a ceiling. A wait for the site's earns a further share of it.
    pub fn start_wait(&self, facts: &Facts<'_>, wait: Wait, credit: &Credit) -> Seconds {
        if !matches!(wait.counter, Counter::Shared(_)) {
            return wait.seconds;
        }
        let share = |has_waited| site_share(facts, u32::from(has_waited) + u32::from(is_text_browser(facts)), credit);
        self.address(facts).update(facts.now, |record| {
            let is_reserve_left = (share(has_waited(record, facts.now))..share(true)).contains(&wait.count);
            let seconds = if is_reserve_left { SHORT_WAIT } else { wait.seconds };
            // Asking again too early starts the wait anew.
            record.wait_until = facts.after(seconds);
            seconds
        })
    }

    fn site_quota(&self, facts: &Facts<'_>, credit: &Credit) -> Option<Quota> {
        let counter = Counter::Shared(self.site.row_in(facts.site.scope, &[b"limited pages"]).key);
        let earned =
            || u32::from(has_waited(&self.address(facts).read(), facts.now)) + u32::from(is_text_browser(facts));
        (facts.policy.pass.limited_site_pages > 0).then(|| {
            let stop_at = (facts.meter != Meter::Asset).then(|| site_share(facts, earned(), credit));
            Quota::new(counter, site_share(facts, 0, credit), SITE_WINDOW).stopping_at(stop_at)
        })
    }

    /// Established passes have a ceiling apart, which a crawler's fresh ones cannot fill.
    fn browsers(&self, (address, scope): (Address, Scope), is_established: bool) -> Row<'_, CeilingRecord> {
        let subscriber = address.subscriber();
        if is_established {
            self.addresses.row_in(scope, &[&subscriber, b"established"])
        } else {
            self.addresses.row_in(scope, &[&subscriber])
        }
    }

    fn address(&self, facts: &Facts<'_>) -> Row<'_, CeilingRecord> {
        self.addresses.row_in(facts.site.scope, &[&facts.subscriber()])
    }
}

fn ceiling(counter: Counter, budget: u32, percent: u32) -> Quota {
    Quota::new(counter, (u64::from(budget) * u64::from(percent) / 100).try_into().unwrap_or(u32::MAX), TEN_MINUTES)
}

/// How much of the site's ceiling is open to a client that has `earned` further sixths.
fn site_share(facts: &Facts<'_>, earned: u32, credit: &Credit) -> u32 {
    // A busy site has more people without JavaScript. The proofs are those of about eight windows,
    // so it gains two pages for each proof in one.
    let limit =
        facts.policy.pass.limited_site_pages.saturating_add(credit.pages_repaid(facts.site.scope, facts.now) / 4);
    (u64::from(limit) * u64::from(OPEN_SIXTHS + earned)).div_ceil(6) as u32
}

fn has_waited(record: &CeilingRecord, now: Seconds) -> bool {
    (record.wait_until..record.wait_until.saturating_add(TEN_MINUTES)).contains(&now)
}

fn is_text_browser(facts: &Facts<'_>) -> bool {
    Browser::claimed_by(&facts.request.user_agent).family == Family::Other
}
