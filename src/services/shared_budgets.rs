//! The budgets that many addresses share: a verified crawler's pages, and the distinct URLs of the rest.

use super::pacing::Pacing;
use super::{Claim, ClientClass, Identity};
use crate::config::Treatment;
use crate::detect::agent::declared::Category;
use crate::policy::{Facts, Policy};
use crate::store::{Key, Row, Table, Tables, UseRecord};
use crate::time::{HOUR, Seconds};

/// For this long, a URL that has been counted costs its budget nothing more.
const URL_MEMORY: Seconds = HOUR;

#[derive(Clone, Copy)]
pub struct SharedBudget {
    key: Key<UseRecord>,
    /// Sets its URLs apart from those of other budgets.
    name: &'static str,
    limit: u32,
    window: Seconds,
}

pub struct SharedBudgets {
    uses: Table<UseRecord>,
    pacing: Pacing,
}

impl SharedBudgets {
    pub(super) fn new(policy: &Policy, tables: &Tables) -> Self {
        Self { uses: tables.table(), pacing: Pacing::new(policy, tables) }
    }

    /// A verified crawler that is limited has a budget of its own. Unverified agents share their category's.
    pub fn of(&self, facts: &Facts<'_>, identity: &Identity<'_>) -> Option<SharedBudget> {
        match (identity.class, identity.claim, identity.category) {
            (ClientClass::VerifiedCrawler, Claim::Genuine(crawler), _)
                if identity.treatment == Some(Treatment::Limit) =>
            {
                let (crawler, allowance) = (identity.budget_entry.unwrap_or(crawler), facts.policy.allowance);
                Some(SharedBudget {
                    key: self.uses.row(&[b"crawler", crawler.name.as_bytes()]).key,
                    name: "",
                    limit: crawler.pages.unwrap_or(allowance.crawler_pages),
                    window: allowance.window_seconds,
                })
            }
            (ClientClass::WelcomeAgent, ..) if identity.is_let_in_for_a_file() => Some(self.claimed(facts, "files")),
            // Otherwise impostors could make the load balancer's health check fail.
            (ClientClass::WelcomeAgent, _, Some(Category::Monitor)) if facts.request.address.is_private() => None,
            (ClientClass::WelcomeAgent, _, category) => Some(self.claimed(facts, category.map_or("", Category::name))),
            _ => None,
        }
    }

    /// The budget of open paths that are asked for with a query.
    pub fn of_open_paths(&self, facts: &Facts<'_>) -> SharedBudget {
        self.claimed(facts, "open paths")
    }

    /// The budget of all rules whose action is `limit`.
    pub fn of_openings(&self, facts: &Facts<'_>) -> SharedBudget {
        self.claimed(facts, "openings")
    }

    /// How long until the budget is renewed, if it is used up.
    pub fn wait(&self, budget: &SharedBudget, now: Seconds) -> Option<Seconds> {
        self.pacing.unsynced(budget.key).wait(self.uses.row_at(budget.key).read().uses, budget.limit, now)
    }

    /// Counts one page. Returns how long to wait, if there was no room.
    pub fn take(&self, budget: &SharedBudget, now: Seconds) -> Option<Seconds> {
        let (row, unsynced) = (self.uses.row_at(budget.key), self.pacing.unsynced(budget.key));
        let wait = row.update(now, |UseRecord { uses }| unsynced.take(uses, budget.limit, now, budget.window));
        if wait.is_none() {
            self.pacing.note(budget.key, now);
        }
        wait
    }

    pub fn take_back(&self, budget: &SharedBudget, now: Seconds) {
        self.uses.row_at(budget.key).update(now, |record| record.uses.take_back());
        self.pacing.take_back(budget.key, now);
    }

    /// Whether the budget has not been charged for the request's URL of late.
    pub fn is_new_url(&self, facts: &Facts<'_>, budget: &SharedBudget) -> bool {
        self.url(facts, budget).read().uses.count(facts.now) == 0
    }

    /// Counts the request's URL, unless another request just has. Returns whether it was counted, or else how long to wait.
    pub fn take_url(&self, facts: &Facts<'_>, budget: &SharedBudget) -> Result<bool, Seconds> {
        let (url, now) = (self.url(facts, budget), facts.now);
        self.wait(budget, now).map_or(Ok(()), Err)?;
        if !url.update(now, |record| record.uses.add_within(1, now, URL_MEMORY)) {
            return Ok(false);
        }
        let Some(wait) = self.take(budget, now) else { return Ok(true) };
        url.update(now, |record| record.uses.take_back());
        Err(wait)
    }

    fn claimed(&self, facts: &Facts<'_>, name: &'static str) -> SharedBudget {
        let (key, allowance) = (self.uses.row(&[b"claimed", name.as_bytes()]).key, facts.policy.allowance);
        SharedBudget { key, name, limit: allowance.claimed_pages, window: allowance.window_seconds }
    }

    fn url(&self, Facts { request, .. }: &Facts<'_>, budget: &SharedBudget) -> Row<'_, UseRecord> {
        self.uses.row(&[b"url", budget.name.as_bytes(), request.host.as_bytes(), request.path.raw, request.path.query])
    }
}
