//! Where every decision ends: counted, logged, kept, and perhaps alerted on.

use serde_json::json;

use super::{Count, LANES};
use crate::config::{Event, LoggedDecisions};
use crate::detect::agent::declared::Category;
use crate::detect::{Group, Signal};
use crate::engine::decision::{Action, Decision, Reason, Verdict};
use crate::engine::visit::Visit;
use crate::tokens::Kind;

const PLAIN: usize = LANES - 1;

impl Visit<'_> {
    /// `reference` is the id that a refusal shows to the visitor.
    pub fn log(&self, decision: &Decision<'_>, reference: Option<&str>) {
        let engine = self.engine;
        #[cfg(not(target_arch = "wasm32"))]
        engine.latest.set(Some((decision.keep(), self.mode)));
        self.count(decision, reference.is_some());
        let lane = self.lane(decision);
        let is_logged = match self.policy.log.decisions {
            LoggedDecisions::None => false,
            LoggedDecisions::Notable => lane != PLAIN,
            LoggedDecisions::All => true,
        };
        if is_logged && engine.notices.admits(lane) {
            engine.notices.write_decision(&self.entry(decision, reference));
        }
        // A page's images and scripts would crowd out the pages.
        let is_kept = lane != PLAIN || self.is_navigation || decision.reason != Reason::Pass;
        if is_kept && self.policy.keeps_decisions() {
            engine
                .recent
                .keep(lane, || serde_json::to_string(&self.detailed_entry(decision, reference)).unwrap_or_default());
        }
        if decision.verdict == Verdict::Bot && decision.action == Action::Block {
            engine.alert(Event::BotDetected, self.now, &|| {
                let address = engine.logged(self.request.address);
                json!({"address": address, "reason": decision.reason, "signals": decision.score.ids(), "user_agent": self.logged_agent(), "reference": reference, "refused": reference.is_some()})
            });
        }
    }

    /// Closes a challenge that was shown.
    pub fn count_answer(&self, has_passed: bool) {
        self.engine.counters.add(if has_passed { Count::Passed } else { Count::Failed });
    }

    fn count(&self, decision: &Decision<'_>, is_refused: bool) {
        let counters = &self.engine.counters;
        let is_blocked = is_refused && decision.action == Action::Block;
        if decision.reason == Reason::PassIssued {
            return counters.add(Count::PassIssued);
        }
        // The page script's calls are no attempts on the site, unless one ends the visit.
        let is_attempt = is_blocked || !self.request.path.raw.starts_with(self.policy.url_prefix.as_bytes());
        // Such a call repeats the headers' signals of the page that made it.
        let is_news = |signal: &Signal| {
            is_attempt || !matches!(signal.entry().group, Group::Agent | Group::Headers | Group::Reputation)
        };
        let signals = decision.score.signals.iter().filter(|(_, points)| *points != 0.0);
        signals
            .filter_map(|(id, _)| Signal::from_id(id))
            .filter(is_news)
            .for_each(|signal| counters.add_signal(signal));
        if !is_attempt {
            return;
        }
        counters.add_request(
            if is_refused { decision.action } else { Action::Forward },
            decision.verdict,
            decision.score.value,
        );
        match decision.action {
            _ if is_blocked && self.is_automation(decision) => counters.add(Count::AutomationBlocked),
            _ if is_refused => {}
            Action::Challenge(_) => counters.add(Count::WouldChallenge),
            Action::Block => counters.add(Count::WouldBlock),
            Action::Throttle(_) => counters.add(Count::WouldThrottle),
            Action::Forward => {}
        }
    }

    /// A real browser under a program's control.
    fn is_automation(&self, decision: &Decision<'_>) -> bool {
        matches!(decision.reason, Reason::Probe | Reason::FailedProbe | Reason::Behavior)
            || self.identity().category == Some(Category::Headless)
    }

    /// What may have stopped a person is kept apart from what stopped a program.
    fn lane(&self, decision: &Decision<'_>) -> usize {
        match decision.action {
            Action::Block
                if self.identity().category.is_some()
                    || matches!(decision.reason, Reason::Banned | Reason::DenyList) =>
            {
                0
            }
            Action::Block => 1,
            Action::Challenge(Kind::Invisible) => 2,
            Action::Challenge(_) => 3,
            Action::Throttle(_) => 4,
            Action::Forward if matches!(decision.verdict, Verdict::Bot | Verdict::Suspect) => 5,
            Action::Forward if matches!(decision.reason, Reason::Form | Reason::Cleared) => 5,
            Action::Forward => PLAIN,
        }
    }
}
