//! Throttles an address that asks too often without a pass, and bans one that goes on regardless.

use std::ops::ControlFlow::{Break, Continue};

use super::{Deferred, Flow, Judgement, decide};
use crate::detect::Signal;
use crate::engine::response::Effects;
use crate::policy::{Action, Assessment, Decision, Facts, Findings, Reason};
use crate::services::{BAN_THRESHOLD, Bans, Listing};
use crate::store::{AddressRecord, Offence};

/// Counts the request, and goes on with a score that includes the address's rate.
pub fn check<'a>(
    facts: &Facts<'_>,
    address: &mut AddressRecord,
    findings: &Findings<'a>,
    scored: &Assessment<'a>,
) -> Flow<'a, Assessment<'a>> {
    let (limit, scoring) = (facts.policy.rate_limit, &facts.policy.scoring);
    let requests = address.requests.add(facts.now, limit.window_seconds);
    let is_fast = requests > limit.requests.div_ceil(2);
    // Under `normalize` even a signal that does not fire changes the score.
    let scored = if is_fast || scoring.normalize {
        let mut findings = findings.clone();
        findings.evidence.check(Signal::RequestRate, is_fast);
        findings.assess(scoring)
    } else {
        scored.clone()
    };
    if requests <= limit.requests {
        return Continue(scored);
    }
    Break(Judgement {
        decision: scored.decide(Action::Throttle(address.requests.remaining(facts.now)), Reason::RateLimit),
        effects: Effects::default(),
        // Any site can make a visitor's browser send cross-site requests, so those bring no ban.
        deferred: (requests > limit.requests.saturating_mul(BAN_THRESHOLD) && !facts.is_cross_site())
            .then_some(Deferred::Ban),
    })
}

pub fn ban_if_ignored<'a>(facts: &Facts<'_>, judgement: Judgement<'a>, bans: &Bans) -> Flow<'a, Judgement<'a>> {
    if matches!(judgement.deferred, Some(Deferred::Ban)) && facts.enforces() {
        // Another worker may have banned the address since this one's last tick.
        bans.refresh();
        if bans.listing(facts).is_some_and(Listing::is_ban) {
            return decide(Decision::of_bot(Reason::Banned));
        }
        bans.impose(facts, Offence::RateLimit);
    }
    Continue(judgement)
}
