//! What an address may have without a pass.

use super::decision::{Action, Decision, Reason, Verdict};
use super::judge::{Findings, Standing};
use super::response::{FollowUp, Payer};
use super::visit::Visit;
use crate::challenge::Kind;
use crate::config::Mode;
use crate::signals::Signal;
use crate::state::{AddressRecord, ClientRecord};

/// Whoever goes on to this many times a rate limit is not heeding the 429s.
pub const DEFIANCE: u32 = 3;

impl<'a> Visit<'a> {
    pub fn judge_by_allowance(
        &self,
        findings: &Findings<'a>,
        demands_challenge: bool,
        follow_up: &mut FollowUp,
    ) -> Decision<'a> {
        let key = self.address_key();
        let (decision, is_surge_view) = key.update(self.store, self.now, |address| {
            let decision = self.admit(address, findings.clone(), demands_challenge);
            let is_surge_view = decision.reason == Reason::Surge && self.count_surge_view(address);
            (decision, is_surge_view)
        });
        if is_surge_view {
            self.engine.watch.count_view();
        }
        match (decision.action, findings.standing) {
            (Action::Forward, Standing::WelcomeAgent) => follow_up.charge(Payer::Agent(key), self.is_navigation),
            (Action::Forward, _) => follow_up.charge(Payer::Address(key), self.is_navigation),
            _ => {}
        }
        decision
    }

    fn admit(&self, address: &mut AddressRecord, mut findings: Findings<'a>, demands_challenge: bool) -> Decision<'a> {
        let client = self.client_record(address);
        if let Some(reason) = self.ban(address, client) {
            return Decision { verdict: Verdict::Bot, ..self.decide(&findings, Action::Block, reason) };
        }
        let limit = self.policy.rate_limit;
        let asked = address.asked.add(self.now, limit.window_seconds);
        findings.evidence.check(Signal::RequestRate, asked > limit.requests.div_ceil(2));
        let scored = self.decide(&findings, Action::Forward, Reason::Score);
        if asked > limit.requests.saturating_mul(DEFIANCE) && self.enforces() {
            address.banned_until = self.after(limit.ban_seconds);
        }
        let (action, reason) = if asked > limit.requests {
            (Action::Throttle(address.asked.remaining(self.now)), Reason::RateLimit)
        } else if scored.verdict == Verdict::Bot {
            (Action::Block, Reason::Score)
        } else if self.requires_human {
            (Action::Challenge(self.interactive_kind()), Reason::HumanRequired)
        } else if scored.verdict == Verdict::Suspect {
            (Action::Challenge(self.policy.challenge.kind), Reason::Score)
        } else if demands_challenge {
            let action = Action::Challenge(self.policy.challenge.kind);
            return Decision { action, reason: Reason::Rule, verdict: Verdict::Suspect, ..scored };
        } else if let Some(known) = client.and_then(|client| self.recognise(&client, &scored)) {
            return known;
        } else if self.mode == Mode::Gate {
            (Action::Challenge(Kind::Invisible), Reason::Gate)
        } else if findings.standing == Standing::WelcomeAgent {
            self.admit_agent(address)
        } else {
            self.admit_stranger(address)
        };
        Decision { action, reason, ..scored }
    }

    /// Why this client, or its whole address, is shut out for now.
    pub fn ban(&self, address: &AddressRecord, client: Option<ClientRecord>) -> Option<Reason> {
        if self.now < address.banned_until {
            return Some(Reason::Banned);
        }
        client.filter(|client| self.now < client.blocked_until).map(|_| Reason::TooManyWrongAnswers)
    }

    fn admit_stranger(&self, address: &mut AddressRecord) -> (Action, Reason) {
        let allowance = self.policy.allowance;
        if self.engine.watch.surge_remaining(self.now) > 0 {
            return (Action::Challenge(Kind::Invisible), Reason::Surge);
        }
        if address.pages.are_spent(allowance.pages, self.is_navigation, self.now) || !self.take_request(address) {
            return (Action::Challenge(Kind::Invisible), Reason::AllowanceSpent);
        }
        if self.is_navigation {
            address.pages.served.add(self.now, allowance.window_seconds);
        }
        (Action::Forward, Reason::WithinAllowance)
    }

    /// An agent cannot answer a challenge, and a search engine takes 429 as "later" but 403 as "gone".
    fn admit_agent(&self, address: &mut AddressRecord) -> (Action, Reason) {
        let allowance = self.policy.allowance;
        if let surge @ 1.. = self.engine.watch.surge_remaining(self.now) {
            return (Action::Throttle(surge), Reason::Surge);
        }
        if address.agent_pages.are_spent(allowance.agent_pages, self.is_navigation, self.now) {
            return (Action::Throttle(address.agent_pages.served.remaining(self.now)), Reason::AgentBudget);
        }
        if !self.take_request(address) {
            return (Action::Throttle(address.forwarded.remaining(self.now)), Reason::AgentBudget);
        }
        if self.is_navigation {
            address.agent_pages.served.add(self.now, allowance.window_seconds);
        }
        (Action::Forward, Reason::WelcomeAgent)
    }

    fn take_request(&self, address: &mut AddressRecord) -> bool {
        let allowance = self.policy.allowance;
        address.forwarded.add_within(allowance.requests, self.now, allowance.window_seconds)
    }

    /// During a surge a challenged page stands for a view, so that the surge lasts as long as
    /// the crawl. It is held to the allowance, so that one address cannot keep a surge going.
    fn count_surge_view(&self, address: &mut AddressRecord) -> bool {
        let allowance = self.policy.allowance;
        self.is_navigation && address.pages.served.add_within(allowance.pages, self.now, allowance.window_seconds)
    }
}
