//! The counts of each address, and the page budgets that many addresses share.

use super::{Claim, ClientClass, Identity};
use crate::config::Treatment;
use crate::detect::agent::declared::Category;
use crate::policy::Facts;
use crate::store::{AddressRecord, Key, Row, Table, Tables, UseRecord};
use crate::time::{MINUTE, Seconds, TEN_MINUTES};
use crate::tokens::Level;

/// Which of an address's two page counts a request is charged to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PageBudget {
    Visitors,
    Agents,
}

pub struct SharedBudget {
    pub key: Key<UseRecord>,
    /// How long until it is renewed, if it is used up.
    pub wait: Option<Seconds>,
}

pub struct Budgets {
    addresses: Table<AddressRecord>,
    shared: Table<UseRecord>,
}

impl Budgets {
    pub(super) fn new(tables: &Tables) -> Self {
        Self { addresses: tables.table(), shared: tables.table() }
    }

    pub fn address(&self, facts: &Facts<'_>) -> Row<'_, AddressRecord> {
        self.addresses.row(&[&facts.subscriber()])
    }

    /// A verified crawler that is limited has a budget of its own. Unverified agents share their category's.
    pub fn shared(&self, facts: &Facts<'_>, identity: &Identity<'_>) -> Option<SharedBudget> {
        let allowance = facts.policy.allowance;
        let (owner, limit) = match (identity.class, identity.claim, identity.category) {
            (ClientClass::VerifiedCrawler, Claim::Genuine(crawler), _)
                if identity.treatment == Some(Treatment::Limit) =>
            {
                let crawler = identity.budget_entry.unwrap_or(crawler);
                ([b"crawler", crawler.name.as_bytes()], crawler.pages.unwrap_or(allowance.crawler_pages))
            }
            // Otherwise impostors could make the load balancer's health check fail.
            (ClientClass::WelcomeAgent, _, Some(Category::Monitor)) if facts.request.address.is_private() => {
                return None;
            }
            (ClientClass::WelcomeAgent, _, category) => {
                ([b"claimed", category.map_or("", Category::name).as_bytes()], allowance.claimed_pages)
            }
            _ => return None,
        };
        let row = self.shared.row(&owner);
        let pages = row.read().uses;
        Some(SharedBudget { key: row.key, wait: (pages.count(facts.now) >= limit).then(|| pages.remaining(facts.now)) })
    }

    pub fn count_shared_page(&self, key: Key<UseRecord>, window: Seconds, now: Seconds) {
        self.shared.row_at(key).update(now, |record| record.uses.add(now, window));
    }

    /// Corrects an address's page count once the response shows what the request was.
    pub fn correct_pages(
        &self,
        key: Key<AddressRecord>,
        budget: PageBudget,
        is_page: bool,
        window: Seconds,
        now: Seconds,
    ) {
        self.addresses.row_at(key).update(now, |address| match budget {
            PageBudget::Visitors => address.pages.correct(is_page, window, now),
            PageBudget::Agents => address.agent_pages.correct(is_page, window, now),
        });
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
