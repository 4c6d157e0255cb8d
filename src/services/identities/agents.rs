//! A worker's cache of parsed user agents. A few strings are most of the traffic.

use std::cell::Cell;

use crate::detect::agent::browser::Browser;
use crate::detect::agent::declared::{Classifier, Declared};
use crate::policy::Policy;
use crate::store::Salt;

const SLOTS: usize = 1024;

#[derive(Clone, Copy)]
pub struct Agent {
    pub declared: Option<Declared>,
    pub browser: Browser,
    /// Whether it has a crawler's name in it.
    pub names_a_crawler: bool,
}

pub struct AgentCache {
    pub classifier: Classifier,
    salt: Salt,
    /// Each agent is kept with the keyed hash of its string.
    slots: Vec<Cell<Option<(u64, Agent)>>>,
}

impl AgentCache {
    pub fn new(salt: Salt) -> Result<Self, String> {
        Ok(Self { classifier: Classifier::new()?, salt, slots: vec![Cell::new(None); SLOTS] })
    }

    pub fn parse(&self, user_agent: &str, policy: &Policy) -> Agent {
        let hash = self.salt.hash(&[user_agent.as_bytes()]);
        let (slot, tag) = (self.slots.get(hash as usize % SLOTS), (hash >> 64) as u64);
        if let Some((_, agent)) = slot.and_then(Cell::get).filter(|(known, _)| *known == tag) {
            return agent;
        }
        let agent = Agent {
            declared: self.classifier.classify(user_agent),
            browser: Browser::claimed_by(user_agent),
            names_a_crawler: !policy.crawlers.named_in(user_agent).is_empty(),
        };
        slot.inspect(|slot| slot.set(Some((tag, agent))));
        agent
    }
}
