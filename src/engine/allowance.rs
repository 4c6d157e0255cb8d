//! What an address may have without a pass.

use serde_json::json;

use super::bans::Listing;
use super::decision::{Action, Decision, Reason, Verdict};
use super::identity::Standing;
use super::judge::Findings;
use super::response::{FollowUp, Payer};
use super::visit::Visit;
use crate::config::Mode;
use crate::detect::Signal;
use crate::detect::agent::declared::Category;
use crate::store::{AddressRecord, ClientRecord, Offence};
use crate::time::{HOUR, Seconds};
use crate::tokens::Kind;

/// Whoever goes on to this many times a rate limit is not heeding the 429s.
pub const DEFIANCE: u32 = 3;

impl<'a> Visit<'a> {
    pub fn judge_by_allowance(
        &self,
        findings: &Findings<'a>,
        scored: &Decision<'a>,
        demands_challenge: bool,
        follow_up: &mut FollowUp,
    ) -> Decision<'a> {
        let key = self.address_key();
        let (mut decision, is_surge_view, is_defiant) = key.update(self.store, self.now, |address| {
            let decision = self.admit(address, findings, scored, demands_challenge);
            let is_defiant = decision.reason == Reason::RateLimit
                && address.asked.count(self.now) > self.policy.rate_limit.requests.saturating_mul(DEFIANCE);
            let is_surge_view = decision.reason == Reason::Surge && self.count_surge_view(address);
            (decision, is_surge_view, is_defiant)
        });
        if is_defiant && self.enforces() {
            // Another worker may have banned it since this one's last tick.
            self.engine.refresh_bans(self.store);
            if self.listing().is_some_and(Listing::is_ban) {
                return Decision::of_bot(Reason::Banned);
            }
            self.impose_ban(Offence::RateLimit);
        }
        if findings.standing == Standing::WelcomeAgent {
            self.follow_agent(&mut decision, follow_up);
        }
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

    fn admit(
        &self,
        address: &mut AddressRecord,
        findings: &Findings<'a>,
        scored: &Decision<'a>,
        demands_challenge: bool,
    ) -> Decision<'a> {
        let client = self.client_record(address);
        if let Some(reason) = self.ban(client) {
            return Decision::of_bot(reason);
        }
        let limit = self.policy.rate_limit;
        let asked = address.asked.add(self.now, limit.window_seconds);
        let is_hurried = asked > limit.requests.div_ceil(2);
        // Under `normalize` even a signal that does not fire changes the score.
        let scored = if is_hurried || self.policy.scoring.normalize {
            let mut findings = findings.clone();
            findings.evidence.check(Signal::RequestRate, is_hurried);
            self.decide(&findings, Action::Forward, Reason::Score)
        } else {
            Decision { action: Action::Forward, ..scored.clone() }
        };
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
        } else if self.mode == Mode::Gate && !self.is_previewer() {
            (Action::Challenge(Kind::Invisible), Reason::Gate)
        } else if findings.standing == Standing::WelcomeAgent {
            self.admit_agent(address)
        } else {
            self.admit_stranger(address)
        };
        Decision { action, reason, ..scored }
    }

    /// Why this client, or its whole address, is shut out for now.
    pub fn ban(&self, client: Option<ClientRecord>) -> Option<Reason> {
        if self.listing() == Some(Listing::BannedForOffence) {
            return Some(Reason::Banned);
        }
        let client = client?;
        let blocks = [
            (client.trapped_until, self.policy.trap.block_seconds, Reason::Trap),
            (client.blocked_until, self.policy.challenge.block_seconds, Reason::TooManyWrongAnswers),
        ];
        let holds = |&(until, length, _): &(Seconds, Seconds, Reason)| {
            self.now < until && !self.is_pardoned(until.saturating_sub(length))
        };
        blocks.into_iter().find(holds).map(|(.., reason)| reason)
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
        let surge = self.engine.watch.surge_remaining(self.now);
        if surge > 0 && !self.is_previewer() {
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
        let is_behind_gate = self.mode == Mode::Gate || surge > 0;
        (Action::Forward, if is_behind_gate { Reason::Preview } else { Reason::WelcomeAgent })
    }

    fn is_previewer(&self) -> bool {
        let identity = self.identity();
        identity.standing == Standing::WelcomeAgent && identity.category == Some(Category::Preview)
    }

    fn follow_agent(&self, decision: &mut Decision<'a>, follow_up: &mut FollowUp) {
        if let Some(refusal) =
            (decision.action == Action::Forward).then(|| self.draw_on_shared_budget(follow_up)).flatten()
        {
            (decision.action, decision.reason) = refusal;
        }
        follow_up.is_preview = decision.reason == Reason::Preview && self.enforces();
        let is_shut_out = matches!(decision.reason, Reason::Gate | Reason::Surge | Reason::SharedBudget);
        if is_shut_out
            && self.identity().category == Some(Category::Search)
            && self.engine.is_first("search", HOUR, self.world())
        {
            let message =
                "A search engine, or something that claims to be one, was refused because its ranges are not known.";
            self.engine.notices.warn("search-engine-refused", json!({"reason": decision.reason, "message": message}));
        }
    }

    /// The refusal, if it is spent.
    pub fn draw_on_shared_budget(&self, follow_up: &mut FollowUp) -> Option<(Action, Reason)> {
        let budget = self.shared_budget()?;
        let pages = budget.key.read(self.store).uses;
        follow_up.budget = Some(budget.key);
        (pages.count(self.now) >= budget.pages)
            .then(|| (Action::Throttle(pages.remaining(self.now)), Reason::SharedBudget))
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
