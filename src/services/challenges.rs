//! Issuing challenges, and opening them when they come back.

use std::rc::Rc;

use super::{Client, Surge};
use crate::entropy::Entropy;
use crate::integrations::captcha;
use crate::pages::{Offer, Widget};
use crate::policy::Facts;
use crate::store::Salt;
use crate::telemetry::{Count, Telemetry};
use crate::tokens::{Challenge, Kind, LayoutTask, work};

/// Extra bits of work; each doubles it.
const INTERACTIVE_BITS: u8 = 2;

const SURGE_BITS: u8 = 2;

const MAX_FARMING_BITS: u32 = 3;

/// An address pays one more bit at this many recent passes, and at each doubling of it.
const FARMING_STEP: u32 = 50;

pub struct Challenges {
    common_salt: Salt,
    entropy: Rc<Entropy>,
    surge: Rc<Surge>,
    telemetry: Rc<Telemetry>,
}

impl Challenges {
    pub(super) fn new(common_salt: Salt, entropy: &Rc<Entropy>, surge: &Rc<Surge>, telemetry: &Rc<Telemetry>) -> Self {
        Self { common_salt, entropy: entropy.clone(), surge: surge.clone(), telemetry: telemetry.clone() }
    }

    /// A challenge that the visitor must pass to go on. It counts as shown.
    /// One that follows an `earlier` one keeps the captcha requirement of the route where that was issued.
    pub fn offer(&self, client: &Client<'_>, kind: Kind, earlier: Option<&Challenge>) -> Offer {
        self.telemetry.counters.add(Count::Shown);
        self.present(client.facts, &self.issue(client, kind, earlier))
    }

    /// Only the token of a challenge, which the page script can exchange for an offer. It does not count as shown.
    pub fn token(&self, client: &Client<'_>, kind: Kind) -> String {
        self.issue(client, kind, None).seal(&client.facts.policy.keys, client.facts.audience())
    }

    /// A challenge that the client did not stop for, and may never take up. It does not count as shown.
    pub fn offer_unasked(&self, client: &Client<'_>, kind: Kind) -> Offer {
        self.present(client.facts, &self.issue(client, kind, None))
    }

    /// The challenge in a token, if it was signed for this site. It may have expired.
    pub fn open(&self, facts: &Facts<'_>, token: &[u8]) -> Option<Challenge> {
        Challenge::open(token, &facts.policy.keys, facts.audience())
    }

    pub fn is_live(&self, facts: &Facts<'_>, challenge: &Challenge) -> bool {
        challenge.is_live(facts.now, facts.policy.challenge.lifetime_seconds)
    }

    pub fn is_issued_to_this_address(&self, facts: &Facts<'_>, challenge: &Challenge) -> bool {
        challenge.issued_to == self.address_hash(facts)
    }

    /// The bits of work that this client must do now.
    pub fn difficulty(&self, client: &Client<'_>, kind: Kind) -> u8 {
        let (facts, passes) = (client.facts, client.recent_passes());
        let farming =
            (passes / FARMING_STEP).checked_ilog2().map_or(0, |doublings| (doublings + 1).min(MAX_FARMING_BITS));
        let interactive = if kind == Kind::Invisible { 0 } else { INTERACTIVE_BITS };
        let surge = if self.surge.remaining(facts.now) > 0 { SURGE_BITS } else { 0 };
        (facts.policy.challenge.difficulty + interactive + surge + farming as u8).min(work::MAX_DIFFICULTY)
    }

    fn issue(&self, client: &Client<'_>, kind: Kind, earlier: Option<&Challenge>) -> Challenge {
        let (facts, policy) = (client.facts, client.facts.policy);
        let inherited = earlier.and_then(|earlier| policy.requirement(earlier.requirement));
        let leads_to_provider = kind == Kind::Provider || policy.challenge.kind == Kind::Provider;
        let requirement = inherited.or(facts.token_requirement().filter(|_| leads_to_provider));
        Challenge {
            id: self.entropy.id(),
            kind,
            difficulty: self.difficulty(client, kind),
            issued: facts.now,
            issued_to: self.address_hash(facts),
            requirement: requirement.map_or(0, |requirement| requirement.id),
            generation: 0,
        }
    }

    fn present(&self, facts: &Facts<'_>, challenge: &Challenge) -> Offer {
        let (policy, kind) = (facts.policy, challenge.kind);
        let requirement = policy.requirement(challenge.requirement);
        let provider = policy.captcha.as_ref().filter(|_| kind == Kind::Provider);
        Offer {
            token: challenge.seal(&policy.keys, facts.audience()),
            kind,
            difficulty: challenge.difficulty,
            sum: challenge.sum(&policy.keys).to_string(),
            layout: LayoutTask::of(&challenge.id),
            widget: provider.zip(requirement).map(|(settings, requirement)| Widget {
                provider: settings.provider,
                script: settings.script_url.clone(),
                key: settings.site_key.clone(),
                action: requirement.action.clone(),
                binding: captcha::binding(challenge),
            }),
        }
    }

    fn address_hash(&self, facts: &Facts<'_>) -> u32 {
        self.common_salt.hash(&[b"issued to", &facts.subscriber()]) as u32
    }
}
