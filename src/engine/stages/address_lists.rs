//! Applies `allow`, `deny` and the operator's own entries in the ban list.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::policy::{Action, Decision, Reason, Score, Verdict};
use crate::services::{Bans, Client, Listing};

/// Goes on with whether the client is to be challenged.
pub fn check<'a>(client: &Client<'_>, bans: &Bans) -> Flow<'a, bool> {
    let listing = listing(client, bans);
    listing.and_then(decision_for).map_or(Continue(matches!(listing, Some((Listing::Challenged, _)))), decide)
}

/// `None` unless the client is allowed or blocked outright.
pub fn decision<'a>(client: &Client<'_>, bans: &Bans) -> Option<Decision<'a>> {
    listing(client, bans).and_then(decision_for)
}

pub fn is_allowed(client: &Client<'_>, bans: &Bans) -> bool {
    matches!(listing(client, bans), Some((Listing::Allowed, _)))
}

/// The reason is that for a block.
fn listing(client: &Client<'_>, bans: &Bans) -> Option<(Listing, Reason)> {
    let (policy, address) = (client.facts.policy, client.facts.request.address.ip());
    if policy.allow.contains(address) {
        return Some((Listing::Allowed, Reason::AllowList));
    }
    match bans.entry_for(client) {
        // This beats `deny`, since it names one address where the policy's range may be wide.
        Some((subject, Listing::Allowed)) if !subject.is_wide() => Some((Listing::Allowed, Reason::AllowList)),
        Some((_, Listing::BannedByOperator)) => Some((Listing::BannedByOperator, Reason::Banned)),
        _ if policy.deny.contains(address) => Some((Listing::BannedByOperator, Reason::DenyList)),
        entry => entry.map(|(_, listing)| (listing, Reason::AllowList)),
    }
}

fn decision_for<'a>((listing, reason): (Listing, Reason)) -> Option<Decision<'a>> {
    let allowed = || Decision { action: Action::Forward, reason, verdict: Verdict::Unverified, score: Score::fixed(0) };
    (listing == Listing::Allowed).then(allowed).or_else(|| listing.is_ban().then(|| Decision::of_bot(reason)))
}
