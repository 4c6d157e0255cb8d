//! The budgets that many addresses share: a verified crawler's pages, and the distinct URLs of the rest.

use super::{Claim, Counter, Identity, Quota, UrlMark};
use crate::config::Treatment;
use crate::detect::agent::declared::Category;
use crate::http::Delivery;
use crate::policy::Facts;
use crate::store::{Table, Tables, UseRecord};

pub struct SharedBudgets(Table<UseRecord>);

impl SharedBudgets {
    pub(super) fn new(tables: &Tables) -> Self {
        Self(tables.table())
    }

    /// The pages of a verified crawler that is limited. Once they are spent, it waits for anything.
    pub fn of_crawler(&self, facts: &Facts<'_>, identity: &Identity<'_>) -> Option<Quota> {
        let (Claim::Genuine(crawler), Some(Treatment::Limit)) = (identity.claim, identity.treatment) else {
            return None;
        };
        let (crawler, allowance) = (identity.budget_entry.unwrap_or(crawler), facts.policy.allowance);
        let counter = Counter::Shared(self.0.row_in(facts.site.scope, &[b"crawler", crawler.name.as_bytes()]).key);
        let limit = crawler.pages.unwrap_or(allowance.crawler_pages);
        Some(
            Quota::new(counter, limit, allowance.window_seconds)
                .counting(Delivery::is_page)
                .stopping_at(Some(limit))
                .paced(),
        )
    }

    /// The URLs of the unverified agents of one category. `is_claimed` is false for a request that says it wants an asset.
    pub fn of_agent(&self, facts: &Facts<'_>, identity: &Identity<'_>, is_claimed: bool) -> Option<Quota> {
        let name = match identity.category {
            _ if identity.is_let_in_for_a_file() => "files",
            // Otherwise impostors could make the load balancer's health check fail.
            Some(Category::Monitor) if facts.request.address.is_private() => return None,
            category => category.map_or("", Category::name),
        };
        Some(self.urls(facts, name, is_claimed))
    }

    /// The URLs of open paths that are asked for with a query.
    pub fn of_open_paths(&self, facts: &Facts<'_>) -> Quota {
        self.urls(facts, "open paths", true)
    }

    /// The budget of all rules whose action is `limit`. An API can be read by POST too, where the URL does not say
    /// what is asked for, so each write counts.
    pub fn of_openings(&self, facts: &Facts<'_>) -> Quota {
        if facts.request.is_read() { self.urls(facts, "openings", true) } else { self.claimed(facts, "openings") }
    }

    fn urls(&self, facts: &Facts<'_>, name: &str, is_claimed: bool) -> Quota {
        self.claimed(facts, name).once_for(UrlMark::of(facts, name, is_claimed, &self.0))
    }

    fn claimed(&self, facts: &Facts<'_>, name: &str) -> Quota {
        let (key, allowance) =
            (self.0.row_in(facts.site.scope, &[b"claimed", name.as_bytes()]).key, facts.policy.allowance);
        Quota::new(Counter::Shared(key), allowance.claimed_pages, allowance.window_seconds).paced()
    }
}
