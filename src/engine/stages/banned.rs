//! Blocks an address that was banned for an offence, and a client that is blocked for its own.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::policy::{Decision, Facts, Reason};
use crate::services::{Bans, Listing};
use crate::store::ClientRecord;
use crate::time::Seconds;

pub fn check<'a>(facts: &Facts<'_>, flags: Option<ClientRecord>, bans: &Bans) -> Flow<'a> {
    reason(facts, flags, bans).map_or(Continue(()), |reason| decide(Decision::of_bot(reason)))
}

/// Why this client, or its whole address, is shut out for now.
pub fn reason(facts: &Facts<'_>, flags: Option<ClientRecord>, bans: &Bans) -> Option<Reason> {
    if bans.listing(facts) == Some(Listing::BannedForOffence) {
        return Some(Reason::Banned);
    }
    let flags = flags?;
    let holds =
        |until: Seconds, length| facts.now < until && !bans.is_lifted_since(facts, until.saturating_sub(length));
    if holds(flags.trapped_until, facts.policy.trap.block_seconds) {
        return Some(Reason::Trap);
    }
    holds(flags.blocked_until, facts.policy.challenge.block_seconds).then_some(Reason::TooManyWrongAnswers)
}
