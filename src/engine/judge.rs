//! The way of a request: lists, rules, the pass, and then the signals.

use super::bans::Listing;
use super::decision::{Action, Decision, Reason, Verdict};
use super::identity::{Claim, Identity, Standing};
use super::response::{FollowUp, Payer};
use super::score::{Extra, Score};
use super::visit::Visit;
use crate::config::{Effect, Rule, RuleAction, Treatment};
use crate::detect::agent::declared::Declared;
use crate::detect::{self, Evidence, Signal};

/// What the operator's rules say of a request.
#[derive(Default)]
pub struct Ruling<'a> {
    pub action: Option<RuleAction>,
    pub extras: Vec<Extra<'a>>,
}

/// What the request itself shows, before any state is read.
#[derive(Clone)]
pub struct Findings<'a> {
    pub evidence: Evidence,
    pub extras: Vec<Extra<'a>>,
    pub standing: Standing,
}

impl<'a> Visit<'a> {
    pub fn judge(&self, follow_up: &mut FollowUp) -> Decision<'a> {
        if let Some(decision) = self.judge_by_lists() {
            return decision;
        }
        if self.request.path.is_unreadable() {
            return Decision::of_bot(Reason::UnreadablePath);
        }
        let exemption = self.exemption();
        let ruling = self.ruling(exemption.is_some());
        if let Some(decision) = self.judge_by_ruling(&ruling) {
            return decision;
        }
        let demands_challenge = ruling.action == Some(RuleAction::Challenge);
        if let Some(reason) = exemption.filter(|_| !demands_challenge) {
            return self.wave_through(reason, ruling, follow_up);
        }
        if let Some(decision) = self.judge_pass_holder(&ruling, follow_up) {
            return decision;
        }
        let findings = self.findings(ruling.extras);
        let decision = self.decide(&findings, Action::Block, Reason::Score);
        let treatment = self.identity().treatment;
        let demands_challenge = demands_challenge || treatment == Some(Treatment::Challenge);
        if treatment == Some(Treatment::Block) {
            Decision { reason: Reason::BotPolicy, verdict: Verdict::Bot, ..decision }
        } else if findings.standing == Standing::Crawler && !demands_challenge && !self.requires_human {
            let (action, reason) = self.draw_on_shared_budget(follow_up).unwrap_or((Action::Forward, Reason::Crawler));
            Decision { action, reason, verdict: Verdict::GoodBot, ..decision }
        } else if decision.verdict == Verdict::Bot {
            // Counted against nobody: a bot must not use up what people on its address share.
            decision
        } else {
            self.judge_by_allowance(&findings, &decision, demands_challenge, follow_up)
        }
    }

    pub fn judge_by_lists(&self) -> Option<Decision<'a>> {
        let address = self.request.address.ip();
        let allowed = || Decision {
            action: Action::Forward,
            reason: Reason::AllowList,
            verdict: Verdict::Unverified,
            score: Score::fixed(0),
        };
        if self.policy.allow.contains(address) {
            return Some(allowed());
        }
        match self.listing() {
            // It is for one address, where the policy's range may be wide.
            Some(Listing::Allowed) => Some(allowed()),
            Some(Listing::BannedByOperator) => Some(Decision::of_bot(Reason::Banned)),
            _ => self.policy.deny.contains(address).then(|| Decision::of_bot(Reason::DenyList)),
        }
    }

    /// Points add up until the first rule that decides. A rule about user agents at large must
    /// not hide robots.txt, so on an exempt request only rules that name a path count.
    pub fn ruling(&self, is_exempt: bool) -> Ruling<'a> {
        let mut ruling = Ruling::default();
        let rules = self
            .policy
            .rule_gates
            .candidates(&self.policy.rules, &self.request)
            .filter(|rule| !is_exempt || rule.target.names_a_path());
        for rule in rules.filter(|rule| self.meets(rule)) {
            match rule.effect {
                Effect::Points(points) => ruling.extras.push((&rule.name, points)),
                Effect::Decide(action) => {
                    ruling.extras.push((&rule.name, 0.0));
                    ruling.action = Some(action);
                    break;
                }
            }
        }
        ruling
    }

    /// A rule against a country or a hosting company is not meant for the search engine there.
    fn meets(&self, rule: &Rule) -> bool {
        let is_spared = || !rule.effect.is_favour() && self.identity().standing == Standing::Crawler;
        rule.matches(&self.request) && (rule.origin.is_empty() || self.is_from(&rule.origin) && !is_spared())
    }

    fn judge_by_ruling(&self, ruling: &Ruling<'a>) -> Option<Decision<'a>> {
        let (action, verdict, value) = match ruling.action? {
            RuleAction::Allow => (Action::Forward, Verdict::Unverified, 0),
            RuleAction::Block => (Action::Block, Verdict::Bot, 100),
            RuleAction::Challenge => return None,
        };
        let signals = ruling.extras.clone();
        Some(Decision { action, reason: Reason::Rule, verdict, score: Score { value, signals } })
    }

    /// Tags a request that must not be refused.
    fn wave_through(&self, reason: Reason, ruling: Ruling<'a>, follow_up: &mut FollowUp) -> Decision<'a> {
        follow_up.withholds_body = reason == Reason::Preflight && self.enforces();
        if reason == Reason::OpenPath && self.may_hide_a_page() {
            follow_up.charge(Payer::Agent(self.address_key()), false);
        }
        if let Some(held) = self.usable_pass() {
            return Decision {
                action: Action::Forward,
                reason,
                verdict: held.level.into(),
                score: Score::fixed(held.score),
            };
        }
        let findings = self.findings(ruling.extras);
        let decision = self.decide(&findings, Action::Forward, reason);
        if findings.standing == Standing::Crawler {
            Decision { verdict: Verdict::GoodBot, ..decision }
        } else {
            decision
        }
    }

    pub fn findings(&self, mut extras: Vec<Extra<'a>>) -> Findings<'a> {
        let &Identity { declared, browser, claim, standing, treatment, signature_fault, .. } = self.identity();
        let mut evidence = Evidence::default();
        if !matches!(claim, Claim::Unknown) {
            // A company's name is also in the user agent of its app, where people browse.
            evidence.check(Signal::FalseCrawler, matches!(claim, Claim::False) && declared.is_some());
        }
        // Whoever is to be challenged must be able to pass.
        if standing == Standing::Stranger && treatment != Some(Treatment::Challenge) {
            detect::agent::judge(&self.request, declared, &mut evidence);
        } else if declared.is_some() {
            // The upstream is told, but it costs a welcome agent nothing.
            extras.insert(0, (Signal::DeclaredBot.entry().id, 0.0));
        }
        if standing != Standing::Crawler {
            evidence.check_some(Signal::BadSignature, signature_fault.map(|_| true));
        }
        if declared.is_none() && standing == Standing::Stranger {
            detect::headers::judge(&self.request, browser, &mut evidence);
            self.reputation().judge(&mut evidence);
        }
        Findings { evidence, extras, standing }
    }

    pub fn declared(&self) -> Option<Declared> {
        self.identity().declared
    }

    /// A decision about a client with no pass, with the score and verdict that its findings give.
    pub fn decide(&self, findings: &Findings<'a>, action: Action, reason: Reason) -> Decision<'a> {
        let score = Score::of(&findings.evidence, &findings.extras, &self.policy.scoring);
        Decision { action, reason, verdict: score.verdict(&self.policy.scoring), score }
    }
}
