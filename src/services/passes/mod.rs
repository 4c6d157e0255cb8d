//! Passes: reading them from cookies, counting against their budgets, and revoking them.

mod assets;
mod budget;
mod cache;
mod cookie;

use std::cmp::Reverse;
use std::ops::ControlFlow::{self, Break, Continue};
use std::rc::Rc;

pub use budget::PassBudget;
pub use cookie::{CookieScope, cookies, renewal};

use super::histories::RETENTION;
use super::{BAN_THRESHOLD, Quotas, Reservation};
use crate::entropy::Entropy;
use crate::http::Meter;
use crate::policy::{Action, Facts, Policy, Reason};
use crate::store::{PassRecord, Row, Salt, Table, Tables, UseRecord};
use crate::time::{MINUTE, Seconds, TEN_MINUTES};
use crate::tokens::{Level, Pass};
use assets::AssetCounts;
use cache::PassCache;

/// A pass from one of the request's cookies.
#[derive(Clone, Copy)]
pub struct ShownPass {
    pub pass: Pass,
    pub is_outdated: bool,
}

/// What came of counting a request against a pass.
pub enum Spending {
    /// The reservation has begun, and must be completed.
    Begun {
        is_suspect: bool,
        is_heavy_user: bool,
    },
    /// An asset was counted in the worker's own memory, so the reservation needs no check.
    Deferred,
    Refused(Action, Reason),
    /// The pass no longer counts at all.
    Void,
}

pub struct Passes {
    records: Table<PassRecord>,
    /// The passes whose age another has taken over.
    inherited: Table<UseRecord>,
    cache: PassCache,
    assets: AssetCounts,
    common_salt: Salt,
}

impl Passes {
    pub(super) fn new(tables: &Tables, common_salt: Salt, entropy: &Rc<Entropy>) -> Self {
        Self {
            records: tables.table(),
            inherited: tables.table(),
            cache: PassCache::new(common_salt),
            assets: AssetCounts::new(entropy.clone()),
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

    /// When the holder of a new pass of this level first had one, if it follows a pass that has expired or was lower.
    /// Each pass hands its age on once, or one old cookie would make any number of established passes.
    pub fn inherit_age(&self, facts: &Facts<'_>, level: Level) -> Option<Seconds> {
        let (earlier, now) = (self.latest_held(facts).filter(|held| held.level > Level::Barred)?, facts.now);
        let is_heir = || {
            self.inherited.row(&[b"age", &earlier.id]).update(now, |record| record.uses.add_within(1, now, RETENTION))
        };
        let is_replaced = earlier.level < level || earlier.expires <= now;
        (is_replaced && self.is_in_good_standing(&earlier, now) && is_heir()).then_some(earlier.issued)
    }

    /// The pages and the data that a browser pass has had.
    pub fn usage(&self, pass: &Pass, now: Seconds) -> [u32; 2] {
        let record = self.row(pass).read();
        [record.pages.served.count(now), record.data.count(now)]
    }

    pub fn is_usable(&self, facts: &Facts<'_>, pass: &Pass) -> bool {
        let record = self.row(pass).read();
        let is_spent = pass.level != Level::Human && self.budget(facts, pass).is_spent(&record, facts.now);
        facts.now >= record.revoked_until.max(record.suspect_until) && !is_spent
    }

    /// Why the client must pass an interactive challenge, if its only passes are suspect or used up.
    pub fn owed_interaction(&self, facts: &Facts<'_>) -> Option<Reason> {
        let owed = |ShownPass { pass, .. }: &ShownPass| {
            let record = self.row(pass).read();
            let is_spent = pass.level == Level::Browser && self.budget(facts, pass).is_spent(&record, facts.now);
            (facts.now < record.suspect_until).then_some(Reason::Behavior).or(is_spent.then_some(Reason::PassBudget))
        };
        self.shown(facts).iter().find_map(owed).filter(|_| self.usable(facts).is_none())
    }

    pub fn budget(&self, facts: &Facts<'_>, pass: &Pass) -> PassBudget {
        PassBudget::new(facts, pass, self.row(pass).key)
    }

    /// Counts the request against the pass's rate, and begins its `reservation`.
    pub fn spend(
        &self,
        facts: &Facts<'_>,
        budget: &PassBudget,
        reservation: &Reservation,
        quotas: &Quotas,
    ) -> Spending {
        let (network, now) = (self.common_salt.hash(&[&facts.request.address.network()]), facts.now);
        let is_plain_asset = budget.meter == Meter::Asset && budget.level >= Level::Browser && !facts.requires_human();
        if is_plain_asset && self.assets.count(budget, network, now) {
            return Spending::Deferred;
        }
        let assets = self.assets.take(budget, network, now);
        let (spending, record) = self.records.row_at(budget.key).update(now, |record| {
            assets.inspect(|assets| assets.charge(record, now));
            let spending = check_standing(record, budget, network, facts).break_value().unwrap_or_else(|| {
                match (quotas.begin(reservation, record, now), budget.level) {
                    (Ok(()), _) => Spending::Begun {
                        is_suspect: now < record.suspect_until,
                        is_heavy_user: budget.is_heavily_used(record, now),
                    },
                    (Err(_), Level::Barred | Level::Limited) => Spending::Void,
                    (Err(_), Level::Browser) => {
                        Spending::Refused(Action::Challenge(facts.policy.challenge.kind), Reason::PassBudget)
                    }
                    (Err(wait), Level::Human) => Spending::Refused(Action::Throttle(wait.seconds), Reason::PassBudget),
                }
            });
            (spending, *record)
        });
        self.assets.review(budget, &record, now);
        spending
    }

    /// Notes that a suspect's script has fetched HTML, so that its further requests are challenged like navigations.
    pub fn note_disguise(&self, pass: &Pass, now: Seconds) {
        self.row(pass).update(now, |record| record.pages_at(pass.level).disguised_until = record.suspect_until);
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

    fn restrict(&self, pass: &Pass, now: Seconds, change: impl FnMut(&mut PassRecord)) {
        let row = self.row(pass);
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

/// Counts the request against the pass's rate and networks, and stops it if the pass is revoked, too fast or suspect.
fn check_standing(
    record: &mut PassRecord,
    budget: &PassBudget,
    network: u128,
    facts: &Facts<'_>,
) -> ControlFlow<Spending> {
    let now = facts.now;
    if now < record.revoked_until {
        return Break(Spending::Void);
    }
    let requests = record.requests.add(now, MINUTE);
    let networks = record.networks.add(network, now, TEN_MINUTES);
    if networks > facts.policy.pass.networks || requests > budget.requests_per_minute.saturating_mul(BAN_THRESHOLD) {
        record.revoked_until = last_expiry(facts.policy, facts.now);
        return Break(Spending::Void);
    }
    if requests > budget.requests_per_minute {
        return Break(Spending::Refused(Action::Throttle(record.requests.remaining(now)), Reason::PassBudget));
    }
    // A suspect's open page keeps working, unless its requests fetch pages or follow protected links.
    let leaves_the_page =
        facts.is_navigation || facts.requires_human() || record.pages_at(budget.level).are_disguised(now);
    if now < record.suspect_until && leaves_the_page {
        return Break(Spending::Refused(Action::Challenge(facts.interactive_kind()), Reason::Behavior));
    }
    Continue(())
}

/// The time by which every cookie issued so far has expired, renewed ones too.
fn last_expiry(policy: &Policy, now: Seconds) -> Seconds {
    let limits = policy.pass;
    now.saturating_add(limits.human_seconds.max(limits.browser_seconds).max(limits.limited_seconds))
}
