//! A client that shows a pass.

use super::allowance::DEFIANCE;
use super::bans::Listing;
use super::behavior::RETENTION;
use super::decision::{Action, Decision, Reason, Verdict};
use super::judge::Ruling;
use super::regulars::Terms;
use super::response::{FollowUp, Payer};
use super::score::Score;
use super::visit::Visit;
use crate::config::RuleAction;
use crate::detect::Evidence;
use crate::store::{Key, PassRecord};
use crate::time::{DAY, MINUTE, Seconds};
use crate::tokens::{Kind, Level, Pass};

/// The span of a human pass's page budget, and of the count of networks.
pub const SPAN: Seconds = 10 * MINUTE;

/// Each costs a signature check, so a client may not send hundreds.
const MAX_COOKIES: usize = 8;

impl<'a> Visit<'a> {
    /// `None` if there is no pass, or it no longer counts; the client is then a stranger again.
    pub fn judge_pass_holder(&self, ruling: &Ruling<'a>, follow_up: &mut FollowUp) -> Option<Decision<'a>> {
        let mut first_refusal = None;
        for (pass, by_old_secret) in self.shown_passes() {
            let key = self.pass_key(&pass);
            let decision = self.judge_pass(&pass, key, ruling);
            if decision.as_ref().is_some_and(|decision| decision.action == Action::Forward) {
                follow_up.charge(Payer::Pass(key, pass.level, self.page_span(&pass)), self.is_navigation);
                follow_up.renewal = self.renewal(pass, by_old_secret);
                return decision;
            }
            first_refusal = first_refusal.or(decision);
        }
        first_refusal
    }

    /// The best pass that is not revoked or used up. Looking costs it nothing.
    pub fn usable_pass(&self) -> Option<Pass> {
        self.shown_passes().into_iter().map(|(pass, _)| pass).find(|pass| self.is_usable(pass))
    }

    pub fn is_usable(&self, pass: &Pass) -> bool {
        let record = self.pass_key(pass).read(self.store);
        let is_spent = pass.level != Level::Human && record.pages.are_spent(self.page_budget(pass), true, self.now);
        self.now >= record.revoked_until.max(record.doubted_until) && !is_spent
    }

    pub fn pass_key(&self, pass: &Pass) -> Key<PassRecord> {
        self.engine.salt.key(&[&pass.id])
    }

    pub fn lifetime(&self, level: Level) -> Seconds {
        match level {
            Level::Barred => self.policy.challenge.block_seconds,
            Level::Limited => self.policy.pass.limited_seconds,
            Level::Browser => self.policy.pass.browser_seconds,
            Level::Human => self.policy.pass.human_seconds,
        }
    }

    /// The value of `Set-Cookie` for a pass.
    pub fn cookie(&self, pass: &Pass) -> String {
        let cookie = &self.policy.cookie;
        let token = pass.seal(&self.policy.keys, self.audience());
        // An expired browser pass opens nothing, but leads to the visitor's history.
        let kept = if pass.level == Level::Browser { pass.issued.saturating_add(RETENTION) } else { 0 };
        let age = pass.expires.max(kept).saturating_sub(self.now);
        let mut header = format!("{}={token}; Max-Age={age}; Path=/; HttpOnly; SameSite=Lax", cookie.name);
        if let Some(domain) = cookie.domain_for(&self.request.host) {
            header = header + "; Domain=" + domain;
        }
        if self.wants_secure_cookie() {
            header += "; Secure";
        }
        header
    }

    pub fn wants_secure_cookie(&self) -> bool {
        // `Origin` still tells the truth where TLS ended at a proxy that did not say so.
        let is_https = || self.request.secure || self.request.headers.text("origin").starts_with("https:");
        self.policy.cookie.secure.unwrap_or_else(is_https)
    }

    /// A pass that this browser held before, live or not.
    pub fn predecessor(&self) -> Option<Pass> {
        self.signed_passes().map(|(pass, _)| pass).next()
    }

    /// Each with whether an earlier secret signed it.
    fn signed_passes(&self) -> impl Iterator<Item = (Pass, bool)> {
        let tokens = self.request.headers.cookies(&self.policy.cookie.name).take(MAX_COOKIES);
        tokens.filter_map(|token| self.engine.open_pass(token, self.audience()))
    }

    /// The live ones, best first.
    fn shown_passes(&self) -> Vec<(Pass, bool)> {
        let rank = |pass: &Pass| (pass.level, pass.expires);
        let mut passes = Vec::new();
        for shown in self.signed_passes().filter(|(pass, _)| self.now < pass.expires) {
            passes.insert(passes.partition_point(|(better, _)| rank(better) >= rank(&shown.0)), shown);
        }
        passes
    }

    fn judge_pass(&self, pass: &Pass, key: Key<PassRecord>, ruling: &Ruling<'a>) -> Option<Decision<'a>> {
        let scoring = &self.policy.scoring;
        // The answer about an address often comes only after its first pass was earned.
        let has_reputation = pass.level == Level::Browser && !self.policy.reputation.providers.is_empty();
        let mut by_rules = Score::default();
        if has_reputation || !ruling.extras.is_empty() {
            let mut evidence = Evidence::default();
            if has_reputation {
                self.reputation().judge(&mut evidence);
            }
            by_rules = Score::of(&evidence, &ruling.extras, scoring);
        }
        let ruled = by_rules.verdict(scoring);
        let is_doubted = ruled == Verdict::Suspect || ruling.action == Some(RuleAction::Challenge);
        let kind = self.policy.challenge.kind;
        let (action, reason, verdict) = if ruled == Verdict::Bot {
            (Action::Block, Reason::Rule, Verdict::Bot)
        } else if pass.level == Level::Barred {
            if self.is_pardoned(pass.issued) {
                return None;
            }
            (Action::Block, Reason::FailedProbe, Verdict::Bot)
        } else if pass.level != Level::Human && self.listing() == Some(Listing::BannedForOffence) {
            // People who had already shown themselves outlast a flood from their address.
            (Action::Block, Reason::Banned, Verdict::Bot)
        } else if self.requires_human && pass.level != Level::Human {
            (Action::Challenge(self.interactive_kind()), Reason::HumanRequired, pass.level.into())
        } else if let Some((action, reason)) = self.count_click() {
            (action, reason, pass.level.into())
        } else if is_doubted && pass.level == Level::Browser && kind != Kind::Invisible {
            // The invisible check is no answer to a demand for an interactive one.
            (Action::Challenge(kind), Reason::Rule, Verdict::Suspect)
        } else {
            let (action, reason) = self.spend_anywhere(pass, key)?;
            (action, reason, if reason == Reason::Behavior { Verdict::Suspect } else { pass.level.into() })
        };
        if reason == Reason::Behavior {
            by_rules = self.remembered_score(pass);
        }
        Some(Decision { action, reason, verdict, score: Score { value: by_rules.value.max(pass.score), ..by_rules } })
    }

    /// From this worker's lease, or else in the store.
    fn spend_anywhere(&self, pass: &Pass, key: Key<PassRecord>) -> Option<(Action, Reason)> {
        let (regulars, address) = (&self.engine.regulars, self.request.address);
        if regulars.spend(pass, address, self.is_navigation, self.now) {
            return Some((Action::Forward, Reason::Pass));
        }
        let charge_lease = regulars.give_up(pass);
        let (outcome, record) = key.update(self.store, self.now, |record| {
            charge_lease(record);
            (self.spend(pass, record), *record)
        });
        if outcome.is_some_and(|(action, _)| action == Action::Forward) {
            let terms = Terms {
                requests: self.policy.pass.requests_per_minute,
                pages: self.page_budget(pass),
                page_span: self.page_span(pass),
            };
            regulars.lease(pass, address, key, terms, record, self.now);
        }
        outcome
    }

    /// For anything that counts against the pass.
    pub fn mark_pass(&self, pass: &Pass, change: impl FnMut(&mut PassRecord)) {
        self.engine.regulars.end_lease(self.pass_key(pass));
        self.pass_key(pass).update(self.store, self.now, change);
    }

    fn spend(&self, pass: &Pass, record: &mut PassRecord) -> Option<(Action, Reason)> {
        let limits = self.policy.pass;
        if self.now < record.revoked_until {
            return None;
        }
        let requests = record.requests.add(self.now, MINUTE);
        let networks = record.networks.add(self.network_hash(), self.now, SPAN);
        if networks > limits.networks || requests > limits.requests_per_minute.saturating_mul(DEFIANCE) {
            self.revoke(record);
            return None;
        }
        if requests > limits.requests_per_minute {
            return Some((Action::Throttle(record.requests.remaining(self.now)), Reason::PassBudget));
        }
        // The open page keeps working, unless its requests fetch pages or follow protected links.
        let is_onward =
            self.is_navigation || self.requires_human || self.now < record.pages_at(pass.level).disguised_until;
        if self.now < record.doubted_until && is_onward {
            return Some((Action::Challenge(self.interactive_kind()), Reason::Behavior));
        }
        let pages = record.pages_at(pass.level);
        if pages.are_spent(self.page_budget(pass), self.is_navigation, self.now) {
            let action = match pass.level {
                Level::Barred | Level::Limited => return None,
                Level::Browser => Action::Challenge(self.policy.challenge.kind),
                Level::Human => Action::Throttle(pages.served.remaining(self.now)),
            };
            return Some((action, Reason::PassBudget));
        }
        if self.is_navigation {
            pages.served.add(self.now, self.page_span(pass));
        }
        Some((Action::Forward, Reason::Pass))
    }

    pub fn revoke(&self, record: &mut PassRecord) {
        record.revoked_until = self.end_of_any_pass();
    }

    /// By then every cookie issued so far has expired, renewed ones too.
    pub fn end_of_any_pass(&self) -> Seconds {
        let limits = self.policy.pass;
        self.after(limits.human_seconds.max(limits.browser_seconds).max(limits.limited_seconds))
    }

    /// Why, if the client shows a pass that behaviour has lowered, or that has used its pages.
    pub fn owed_interaction(&self) -> Option<Reason> {
        let owed = |(pass, _): &(Pass, bool)| {
            let record = self.pass_key(pass).read(self.store);
            let is_spent =
                pass.level == Level::Browser && record.pages.are_spent(self.page_budget(pass), true, self.now);
            (self.now < record.doubted_until).then_some(Reason::Behavior).or(is_spent.then_some(Reason::PassBudget))
        };
        self.shown_passes().iter().find_map(owed).filter(|_| self.usable_pass().is_none())
    }

    fn page_budget(&self, pass: &Pass) -> u32 {
        match pass.level {
            Level::Barred => 0,
            Level::Limited => self.policy.pass.limited_pages,
            Level::Browser => self.policy.pass.browser_pages,
            Level::Human => self.policy.pass.human_pages,
        }
    }

    fn page_span(&self, pass: &Pass) -> Seconds {
        if pass.level == Level::Human { SPAN } else { pass.expires.saturating_sub(self.now) }
    }

    /// A human pass in use is extended, and any pass moves to the current secret.
    fn renewal(&self, pass: Pass, by_old_secret: bool) -> Option<String> {
        let lifetime = self.lifetime(pass.level);
        if !self.is_navigation {
            None
        } else if pass.level == Level::Human && self.now.saturating_sub(pass.issued) >= DAY.min(lifetime / 2) {
            Some(self.cookie(&Pass { issued: self.now, expires: self.after(lifetime), ..pass }))
        } else {
            by_old_secret.then(|| self.cookie(&pass))
        }
    }
}
