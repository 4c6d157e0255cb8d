//! What a worker has made of the user agents that it saw last. A few strings are most of the traffic.

use std::cell::Cell;

use super::Engine;
use crate::detect::agent::browser::Browser;
use crate::detect::agent::declared::Declared;

const SLOTS: usize = 1024;

#[derive(Clone, Copy)]
pub struct Agent {
    pub declared: Option<Declared>,
    pub browser: Browser,
    /// Whether it has a crawler's name in it.
    pub names_a_crawler: bool,
}

/// Each with its string's keyed hash.
pub struct Agents(Vec<Cell<Option<(u64, Agent)>>>);

impl Default for Agents {
    fn default() -> Self {
        Self(vec![Cell::new(None); SLOTS])
    }
}

impl Engine {
    pub(super) fn agent(&self, user_agent: &str) -> Agent {
        let hash = self.salt.hash(&[user_agent.as_bytes()]);
        let (slot, tag) = (self.agents.0.get(hash as usize % SLOTS), (hash >> 64) as u64);
        if let Some((_, agent)) = slot.and_then(Cell::get).filter(|(known, _)| *known == tag) {
            return agent;
        }
        let agent = Agent {
            declared: self.classifier.classify(user_agent),
            browser: Browser::claimed_by(user_agent),
            names_a_crawler: !self.policy.crawlers.named_in(user_agent).is_empty(),
        };
        slot.inspect(|slot| slot.set(Some((tag, agent))));
        agent
    }
}
