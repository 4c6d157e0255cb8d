//! Passes: reading them from cookies, counting against their budgets, and revoking them.

mod assets;
mod cache;
mod cookie;
mod leases;

use std::cmp::Reverse;

pub use cookie::{CookieScope, cookies, renewal};

use super::BAN_THRESHOLD;
use crate::http::Meter;
use crate::policy::{Action, Facts, Policy, Reason};
use crate::store::{Key, PassRecord, Row, Salt, Table, Tables, Window};
use crate::time::{MINUTE, Seconds, TEN_MINUTES};
use crate::tokens::{Level, Pass};
use assets::AssetCounts;
use cache::PassCache;
use leases::Leases;

/// A request for an asset is refused only once this many false ones have overdrawn the data budget.
const FALSE_ASSETS: u32 = 100;

/// A pass from one of the request's cookies.
#[derive(Clone, Copy)]
pub struct ShownPass {
    pub pass: Pass,
    pub is_outdated: bool,
}

/// The budget of one pass.
#[derive(Clone, Copy)]
pub struct PassBudget {
    pub key: Key<PassRecord>,
    pub level: Level,
    /// The meter that the request is counted on in advance.
    pub meter: Meter,
    /// Whether `spend` found the pass to be suspect.
    is_suspect: bool,
    data: u32,
    requests_per_minute: u32,
    pages: u32,
    page_window: Seconds,
}

pub struct Passes {
    records: Table<PassRecord>,
    cache: PassCache,
    assets: AssetCounts,
    leases: Leases,
    common_salt: Salt,
}

impl PassBudget {
    /// The record's count of this meter, with its window. Assets have none of their own.
    fn count_of<'r>(&self, record: &'r mut PassRecord, meter: Meter) -> Option<(&'r mut Window, Seconds)> {
        match meter {
            Meter::Page => Some((&mut record.pages_at(self.level).served, self.page_window)),
            Meter::Data => Some((&mut record.data, TEN_MINUTES)),
            Meter::Asset => None,
        }
    }
}

impl Passes {
    pub(super) fn new(tables: &Tables, common_salt: Salt) -> Self {
        Self {
            records: tables.table(),
            cache: PassCache::new(common_salt),
            assets: AssetCounts::new(tables.salt()),
            leases: Leases::default(),
            common_salt,
        }
    }

    /// The passes that have not expired, best first.
    pub fn shown(&self, facts: &Facts<'_>) -> Vec<ShownPass> {
        let mut passes: Vec<_> = self.signed(facts).filter(|shown| facts.now < shown.pass.expires).collect();
        passes.sort_by_key(|shown| Reverse((shown.pass.level, shown.pass.expires)));
        passes
    }

    /// The best pass that is neither revoked nor used up. Asking counts nothing against it.
    pub fn usable(&self, facts: &Facts<'_>) -> Option<Pass> {
        self.shown(facts).into_iter().map(|shown| shown.pass).find(|pass| self.is_usable(facts, pass))
    }

    /// The pass that a report of behaviour is about. A browser pass that is only used up can still become human.
    pub fn under_review(&self, facts: &Facts<'_>) -> Option<Pass> {
        let is_only_spent = |pass: &Pass| pass.level == Level::Browser && self.is_in_good_standing(pass, facts.now);
        self.usable(facts).or_else(|| self.shown(facts).into_iter().map(|shown| shown.pass).find(is_only_spent))
    }

    /// A pass that this browser has held, even if it has expired. It leads to the visitor's history.
    pub fn latest_held(&self, facts: &Facts<'_>) -> Option<Pass> {
        self.signed(facts).map(|shown| shown.pass).next()
    }

    pub fn is_usable(&self, facts: &Facts<'_>, pass: &Pass) -> bool {
        let record = self.row(pass).read();
        let is_spent = pass.level != Level::Human && is_spent(facts, pass, &record);
        facts.now >= record.revoked_until.max(record.suspect_until) && !is_spent
    }

    /// Why the client must pass an interactive challenge, if its only passes are suspect or used up.
    pub fn owed_interaction(&self, facts: &Facts<'_>) -> Option<Reason> {
        let owed = |ShownPass { pass, .. }: &ShownPass| {
            let record = self.row(pass).read();
            let is_spent = pass.level == Level::Browser && is_spent(facts, pass, &record);
            (facts.now < record.suspect_until).then_some(Reason::Behavior).or(is_spent.then_some(Reason::PassBudget))
        };
        self.shown(facts).iter().find_map(owed).filter(|_| self.usable(facts).is_none())
    }

    pub fn budget(&self, facts: &Facts<'_>, pass: &Pass) -> PassBudget {
        let is_prefetch = facts.meter == Meter::Page && pass.level != Level::Limited && facts.request.is_prefetch();
        PassBudget {
            meter: if is_prefetch { Meter::Data } else { facts.meter },
            is_suspect: false,
            data: data_limit(facts, pass),
            key: self.row(pass).key,
            level: pass.level,
            requests_per_minute: facts.policy.pass.requests_per_minute,
            pages: page_limit(facts, pass),
            // Only a human pass gets new pages. The others have one budget for their whole life.
            page_window: if pass.level == Level::Human { TEN_MINUTES } else { pass.expires.saturating_sub(facts.now) },
        }
    }

    /// Counts the request against the budget. `None` means that the pass no longer counts at all.
    pub fn spend(&self, facts: &Facts<'_>, budget: &mut PassBudget) -> Option<(Action, Reason)> {
        let (address, now) = (facts.request.address, facts.now);
        let network = self.common_salt.hash(&[&address.network()]);
        let is_plain_asset = budget.meter == Meter::Asset && budget.level >= Level::Browser && !facts.requires_human();
        if is_plain_asset && self.assets.count(budget, network, now) || self.leases.spend(budget, address, now) {
            return Some((Action::Forward, Reason::Pass));
        }
        let (assets, lease) = (self.assets.take(budget, network, now), self.leases.take(budget.key));
        let (outcome, record) = self.records.row_at(budget.key).update(now, |record| {
            assets.inspect(|assets| assets.charge(record, now));
            lease.iter().for_each(|lease| lease.charge(record));
            (spend_from(record, budget, network, facts), *record)
        });
        budget.is_suspect = now < record.suspect_until;
        self.assets.review(budget, &record, now);
        if outcome.is_some_and(|(action, _)| action == Action::Forward) {
            self.leases.start(*budget, address, record, now);
        }
        outcome
    }

    /// Moves a request from the meter that it claimed to that of its answer. A fragment is HTML that a script fetched.
    pub fn correct(&self, budget: &PassBudget, prepaid: Meter, answer: Meter, is_fragment: bool, now: Seconds) {
        let fetches_pages = is_fragment && budget.is_suspect;
        if !fetches_pages && (prepaid == answer || self.leases.correct(budget.key, prepaid, answer)) {
            return;
        }
        self.leases.suspend(budget.key);
        let record = self.records.row_at(budget.key).update(now, |record| {
            if let Some((count, _)) = budget.count_of(record, prepaid) {
                count.take_back();
            }
            budget.count_of(record, answer).map(|(count, window)| count.add(now, window));
            if fetches_pages {
                record.pages_at(budget.level).disguised_until = record.suspect_until;
            }
            *record
        });
        self.assets.review(budget, &record, now);
    }

    /// Whether it is neither revoked nor suspect, whatever is left of its budget.
    pub fn is_in_good_standing(&self, pass: &Pass, now: Seconds) -> bool {
        let record = self.row(pass).read();
        now >= record.revoked_until.max(record.suspect_until)
    }

    pub fn revoke(&self, policy: &Policy, pass: &Pass, now: Seconds) {
        self.restrict(pass, now, |record| record.revoked_until = last_expiry(policy, now));
    }

    /// The holder must pass an interactive challenge. This is kept with the pass's id, so no older cookie undoes it.
    pub fn mark_suspect(&self, facts: &Facts<'_>, pass: &Pass) {
        self.restrict(pass, facts.now, |record| record.suspect_until = last_expiry(facts.policy, facts.now));
    }

    /// Writes what the leases have counted to the store.
    pub fn tick(&self, now: Seconds) {
        self.leases.settle(&self.records, self.common_salt, now);
    }

    fn restrict(&self, pass: &Pass, now: Seconds, change: impl FnMut(&mut PassRecord)) {
        let row = self.row(pass);
        self.leases.suspend(row.key);
        self.assets.count_exactly(row.key, now);
        row.update(now, change);
    }

    fn signed(&self, facts: &Facts<'_>) -> impl Iterator<Item = ShownPass> {
        cookie::tokens(facts)
            .into_iter()
            .filter_map(|token| self.cache.open(token, &facts.policy.keys, facts.audience()))
    }

    fn row(&self, pass: &Pass) -> Row<'_, PassRecord> {
        self.records.row(&[&pass.id])
    }
}

fn spend_from(
    record: &mut PassRecord,
    budget: &PassBudget,
    network: u128,
    facts: &Facts<'_>,
) -> Option<(Action, Reason)> {
    let now = facts.now;
    if now < record.revoked_until {
        return None;
    }
    let requests = record.requests.add(now, MINUTE);
    let networks = record.networks.add(network, now, TEN_MINUTES);
    if networks > facts.policy.pass.networks || requests > budget.requests_per_minute.saturating_mul(BAN_THRESHOLD) {
        record.revoked_until = last_expiry(facts.policy, facts.now);
        return None;
    }
    if requests > budget.requests_per_minute {
        return Some((Action::Throttle(record.requests.remaining(now)), Reason::PassBudget));
    }
    // A suspect's open page keeps working, unless its requests fetch pages or follow protected links.
    let leaves_the_page =
        facts.is_navigation || facts.requires_human() || now < record.pages_at(budget.level).disguised_until;
    if now < record.suspect_until && leaves_the_page {
        return Some((Action::Challenge(facts.interactive_kind()), Reason::Behavior));
    }
    let (pages, data) = (record.pages_at(budget.level).served, record.data);
    let spent = match budget.meter {
        Meter::Page if pages.count(now) >= budget.pages => Some(pages),
        // Only a navigation can show the click, so a browser pass meets it there too. A person keeps their pages.
        Meter::Page if budget.level == Level::Human => None,
        Meter::Page | Meter::Data => (data.count(now) >= budget.data).then_some(data),
        Meter::Asset => (data.count(now) >= budget.data.saturating_add(FALSE_ASSETS)).then_some(data),
    };
    if let Some(spent) = spent {
        let action = match budget.level {
            Level::Barred | Level::Limited => return None,
            Level::Browser => Action::Challenge(facts.policy.challenge.kind),
            Level::Human => Action::Throttle(spent.remaining(now)),
        };
        return Some((action, Reason::PassBudget));
    }
    budget.count_of(record, budget.meter).map(|(count, window)| count.add(now, window));
    Some((Action::Forward, Reason::Pass))
}

fn is_spent(facts: &Facts<'_>, pass: &Pass, record: &PassRecord) -> bool {
    record.pages.served.count(facts.now) >= page_limit(facts, pass)
        || record.data.count(facts.now) >= data_limit(facts, pass)
}

fn data_limit(facts: &Facts<'_>, pass: &Pass) -> u32 {
    match pass.level {
        Level::Barred | Level::Limited => page_limit(facts, pass).saturating_mul(2),
        Level::Browser => facts.policy.pass.browser_data,
        Level::Human => facts.policy.pass.human_data,
    }
}

fn page_limit(facts: &Facts<'_>, pass: &Pass) -> u32 {
    match pass.level {
        Level::Barred => 0,
        Level::Limited => facts.policy.pass.limited_pages,
        Level::Browser => facts.policy.pass.browser_pages,
        Level::Human => facts.policy.pass.human_pages,
    }
}

/// The time by which every cookie issued so far has expired, renewed ones too.
fn last_expiry(policy: &Policy, now: Seconds) -> Seconds {
    let limits = policy.pass;
    now.saturating_add(limits.human_seconds.max(limits.browser_seconds).max(limits.limited_seconds))
}
