//! What the operator is told: counters, the log, recent decisions, and events for alerts.
//!
//! A request only touches its worker's own memory. The tick moves that to the shared store.

mod class;
mod counters;
mod digest;
mod entry;
mod log;
mod recent;
mod statistics;

use std::cell::RefCell;
use std::rc::Rc;

use serde_json::{Value, json};

pub use class::{CLASSES, Class};
pub use counters::{Count, Counters, Counts, Metric};
pub use digest::Digest;
pub use entry::{ClientDetails, DOMAINS};
pub use log::{Log, Notice, in_words};
pub use recent::{Recent, RecentLines};
pub use statistics::{Period, Statistics};

use crate::config::{Event, LoggedDecisions};
use crate::entropy::Entropy;
use crate::policy::{Action, Decision, Policy, Reason, Verdict};
use crate::store::Tables;
use crate::time::Seconds;
use entry::Entry;

pub struct Telemetry {
    pub log: Log,
    pub counters: Counters,
    pub statistics: Statistics,
    pub recent: Recent,
    policy: Rc<Policy>,
    entropy: Rc<Entropy>,
    /// This proxy's name in its fleet.
    node: Option<String>,
    /// The events that alerts have yet to collect.
    events: RefCell<Digest>,
    #[cfg(not(target_arch = "wasm32"))]
    latest: std::cell::Cell<Option<(crate::policy::OwnedDecision, crate::config::Mode)>>,
}

impl Telemetry {
    pub fn new(policy: &Rc<Policy>, tables: &Tables, entropy: &Rc<Entropy>, node: Option<String>) -> Self {
        Self {
            log: Log::new(policy),
            counters: Counters::default(),
            statistics: Statistics::new(tables, policy.history_seconds()),
            recent: Recent::new(tables),
            policy: policy.clone(),
            entropy: entropy.clone(),
            node,
            events: RefCell::default(),
            #[cfg(not(target_arch = "wasm32"))]
            latest: Default::default(),
        }
    }

    /// Counts, logs and keeps a decision. `reference` is present if the client was refused and shown it.
    pub fn record(&self, client: &impl ClientDetails, decision: &Decision<'_>, reference: Option<&str>) {
        let facts = client.facts();
        #[cfg(not(target_arch = "wasm32"))]
        self.latest.set(Some((decision.to_owned_decision(), facts.route.mode)));
        self.counters.add_decision(client, decision, reference.is_some());
        let class = Class::of(client, decision);
        let entry = || Entry::new(client, decision, reference, self.log.address(facts.request.address));
        let is_logged = match self.policy.log.decisions {
            LoggedDecisions::None => false,
            LoggedDecisions::Notable => class != Class::Plain,
            LoggedDecisions::All => true,
        };
        if is_logged {
            self.log.decision(class, entry);
        }
        // A page's images and scripts would crowd out the pages.
        let is_kept = class != Class::Plain || facts.is_navigation || decision.reason != Reason::Pass;
        if is_kept && self.policy.keeps_decisions() {
            self.recent.keep(class, || {
                let detailed = entry().with_details(client, decision, &self.entropy, self.node.as_deref());
                serde_json::to_string(&detailed).unwrap_or_default()
            });
        }
        if decision.verdict == Verdict::Bot && decision.action == Action::Block {
            self.alert(Event::BotDetected, facts.now, &|| {
                json!({
                    "address": self.log.address(facts.request.address),
                    "reason": decision.reason,
                    "signals": decision.score.ids(),
                    "user_agent": entry::logged_agent(&facts.request),
                    "reference": reference,
                    "refused": reference.is_some(),
                })
            });
        }
    }

    /// Tells the log of an event, and the alert channels that want it.
    pub fn announce(&self, event: Event, now: Seconds, details: Value) {
        self.alert(event, now, &|| details.clone());
        self.log.warn(event.name(), details);
    }

    /// Moves this worker's counts to the shared store.
    pub fn tick(&self, now: Seconds) {
        self.counters.add_many(Count::LineDropped, self.log.tick(now));
        self.statistics.add(self.counters.take(), now);
    }

    pub fn take_events(&self) -> Digest {
        self.events.take()
    }

    /// The last decision, enforced or not, and the mode that it was made in.
    #[cfg(not(target_arch = "wasm32"))]
    pub fn take_decision(&self) -> Option<(crate::policy::OwnedDecision, crate::config::Mode)> {
        self.latest.take()
    }

    fn alert(&self, event: Event, now: Seconds, details: &dyn Fn() -> Value) {
        if self.policy.alerts.iter().any(|channel| channel.events.contains(&event)) {
            self.events.borrow_mut().add(event, now, details);
        }
    }
}
