//! Setting a challenge.

use super::report::Count;
use super::visit::Visit;
use crate::pages::Offer;
use crate::tokens::{Challenge, Kind, work};

/// Extra bits of work; each doubles it.
const INTERACTIVE_BITS: u8 = 2;
const SURGE_BITS: u8 = 2;
const MAX_FARMING_BITS: u32 = 3;

/// An address pays one more bit at this many recent passes, and at each doubling of it.
const FARMING_STEP: u32 = 50;

impl Visit<'_> {
    pub fn offer(&self, kind: Kind) -> Offer {
        self.offer_after(kind, None)
    }

    /// A challenge that follows another keeps the terms of the route where the first was set.
    pub fn offer_after(&self, kind: Kind, earlier: Option<&Challenge>) -> Offer {
        self.engine.counters.add(Count::Shown);
        self.unseen_offer(kind, earlier)
    }

    /// One that stands in nobody's way.
    pub fn unseen_offer(&self, kind: Kind, earlier: Option<&Challenge>) -> Offer {
        let inherited = earlier.and_then(|earlier| self.policy.demand(earlier.demand));
        let leads_to_provider = kind == Kind::Provider || self.policy.challenge.kind == Kind::Provider;
        let demand = inherited.or(self.demand().filter(|_| leads_to_provider));
        let challenge = Challenge {
            id: self.engine.entropy.id(),
            kind,
            difficulty: self.demanded_difficulty(kind),
            issued: self.now,
            issued_to: self.address_tag(),
            demand: demand.map_or(0, |demand| demand.id),
            generation: 0,
        };
        Offer {
            token: challenge.seal(&self.policy.keys, self.audience()),
            kind,
            difficulty: challenge.difficulty,
            sum: challenge.sum(&self.policy.keys).to_string(),
            widget: self.widget(&challenge),
        }
    }

    pub fn demanded_difficulty(&self, kind: Kind) -> u8 {
        let passes = self.address_key().read(self.store).passes.count(self.now);
        let farming =
            (passes / FARMING_STEP).checked_ilog2().map_or(0, |doublings| (doublings + 1).min(MAX_FARMING_BITS));
        let interactive = if kind == Kind::Invisible { 0 } else { INTERACTIVE_BITS };
        let surge = if self.engine.watch.surge_remaining(self.now) > 0 { SURGE_BITS } else { 0 };
        (self.policy.challenge.difficulty + interactive + surge + farming as u8).min(work::MAX_DIFFICULTY)
    }

    pub fn address_tag(&self) -> u32 {
        self.engine.common_salt.hash(&[b"issued to", &self.request.address.subscriber()]) as u32
    }
}
