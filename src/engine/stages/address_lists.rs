//! Applies `allow`, `deny` and the operator's own entries in the ban list.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::policy::{Action, Decision, Facts, Reason, Score, Verdict};
use crate::services::{Bans, Listing};

pub fn check<'a>(facts: &Facts<'_>, bans: &Bans) -> Flow<'a> {
    decision(facts, bans).map_or(Continue(()), decide)
}

/// `None` if the address is on none of the lists.
pub fn decision<'a>(facts: &Facts<'_>, bans: &Bans) -> Option<Decision<'a>> {
    let address = facts.request.address.ip();
    let allowed = || Decision {
        action: Action::Forward,
        reason: Reason::AllowList,
        verdict: Verdict::Unverified,
        score: Score::fixed(0),
    };
    if facts.policy.allow.contains(address) {
        return Some(allowed());
    }
    match bans.listing(facts) {
        // This beats `deny`, since it names one address where the policy's range may be wide.
        Some(Listing::Allowed) => Some(allowed()),
        Some(Listing::BannedByOperator) => Some(Decision::of_bot(Reason::Banned)),
        _ => facts.policy.deny.contains(address).then(|| Decision::of_bot(Reason::DenyList)),
    }
}
