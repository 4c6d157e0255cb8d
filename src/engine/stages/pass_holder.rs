//! Judges a client by the pass that it shows. With no pass that counts, the client goes on as any other.

use std::ops::ControlFlow::{Break, Continue};

use super::rules::RuleMatches;
use super::{Flow, Judgement, decide};
use crate::engine::response::{Effects, Payer};
use crate::policy::{Action, Assessment, Decision, Facts, Findings, Reason, Score, Verdict};
use crate::services::passes::{self, Spending};
use crate::services::{Bans, Budgets, Client, Listing, Reservation, Services};
use crate::tokens::{Kind, Level, Pass};

type Refusal = (Action, Reason, Verdict);

/// What one pass does for a request.
#[allow(clippy::large_enum_variant, reason = "the large one is the usual one")]
enum Ruling {
    Admitted(Effects),
    Refused(Refusal),
    /// The pass no longer counts at all.
    Void,
}

/// Any pass that lets the request through will do. Otherwise the refusal of the best one stands.
pub fn check<'a>(client: &Client<'a>, matches: &RuleMatches<'a>, services: &Services) -> Flow<'a> {
    let (facts, Services { passes, bans, budgets, histories, .. }) = (client.facts, services);
    let mut first_refusal = None;
    for shown in passes.shown(facts) {
        let pass = &shown.pass;
        let Assessment { mut score, verdict: by_rules } = assess(client, pass, matches);
        if pass.level == Level::Barred && by_rules != Verdict::Bot && bans.is_lifted_since(facts, pass.issued) {
            continue;
        }
        let objection = objection(facts, pass, by_rules, matches.demands_challenge, bans, budgets);
        let ruling = objection.map_or_else(|| spend(facts, pass, services), Ruling::Refused);
        score.value = score.value.max(pass.score);
        match ruling {
            Ruling::Admitted(effects) => {
                let decision =
                    Decision { action: Action::Forward, reason: Reason::Pass, verdict: pass.level.into(), score };
                return Break(Judgement::new(decision, Effects { renewal: passes::renewal(facts, shown), ..effects }));
            }
            Ruling::Refused((action, reason, verdict)) if first_refusal.is_none() => {
                if matches!(reason, Reason::Behavior | Reason::FailedProbe) {
                    score = Score::of(&histories.evidence(pass), &[], &facts.policy.scoring);
                    score.value = score.value.max(pass.score);
                }
                if verdict == Verdict::Suspect {
                    score.value = score.value.max(facts.policy.scoring.challenge_at);
                }
                first_refusal = Some(Decision { action, reason, verdict, score });
            }
            _ => {}
        }
    }
    first_refusal.map_or(Continue(()), decide)
}

/// Counts the request against the pass, and against the ceilings over a limited one.
fn spend(facts: &Facts<'_>, pass: &Pass, Services { passes, ceilings, credit, quotas, .. }: &Services) -> Ruling {
    let (budget, verdict) = (passes.budget(facts, pass), pass.level.into());
    let mut reservation = Reservation(budget.quotas().into(), budget.meter);
    if pass.level == Level::Limited {
        reservation.0.extend(ceilings.of_limited(facts, credit));
    }
    let (reserved, is_suspect, is_heavy_user) = match passes.spend(facts, &budget, &reservation, quotas) {
        Spending::Begun { is_suspect, is_heavy_user } => {
            (quotas.complete(reservation, facts.now), is_suspect, is_heavy_user)
        }
        Spending::Deferred => (Ok(reservation.unchecked()), false, false),
        Spending::Refused(action, Reason::Behavior) => {
            return Ruling::Refused((action, Reason::Behavior, Verdict::Suspect));
        }
        Spending::Refused(action, reason) => return Ruling::Refused((action, reason, verdict)),
        Spending::Void => return Ruling::Void,
    };
    match reserved {
        Ok(receipt) => {
            Ruling::Admitted(Effects::charging(Payer::Pass { pass: *pass, is_suspect, is_heavy_user }, receipt, facts))
        }
        Err(wait) => {
            Ruling::Refused((Action::Throttle(ceilings.start_wait(facts, wait, credit)), Reason::PassCeiling, verdict))
        }
    }
}

/// A pass holder is scored only by rules and reputation.
fn assess<'a>(client: &Client<'a>, pass: &Pass, matches: &RuleMatches<'a>) -> Assessment<'a> {
    let policy = client.facts.policy;
    // The reputation of an address often arrives only after its first pass was earned.
    let uses_reputation = pass.level == Level::Browser && !policy.reputation.providers.is_empty();
    if !uses_reputation && matches.extras.is_empty() {
        return Assessment { score: Score::default(), verdict: Verdict::Unverified };
    }
    let mut findings = Findings { extras: matches.extras.clone(), ..Findings::default() };
    if uses_reputation {
        client.reputation().judge(&mut findings.evidence);
    }
    findings.assess(&policy.scoring)
}

/// Why the pass will not do for this request, whatever is left of its budget.
fn objection(
    facts: &Facts<'_>,
    pass: &Pass,
    by_rules: Verdict,
    rule_demands_challenge: bool,
    bans: &Bans,
    budgets: &Budgets,
) -> Option<Refusal> {
    let kind = facts.policy.challenge.kind;
    let is_suspect = by_rules == Verdict::Suspect || rule_demands_challenge;
    if by_rules == Verdict::Bot {
        Some((Action::Block, Reason::Rule, Verdict::Bot))
    } else if pass.level == Level::Barred {
        Some((Action::Block, Reason::FailedProbe, Verdict::Bot))
    } else if pass.level != Level::Human
        && bans.listing(facts) == Some(Listing::BannedForOffence)
        && !facts.is_established(pass)
    {
        // People who had already shown themselves, or had been here for a while, outlast a flood from their address.
        Some((Action::Block, Reason::Banned, Verdict::Bot))
    } else if facts.requires_human() && pass.level != Level::Human {
        Some((Action::Challenge(facts.interactive_kind()), Reason::HumanRequired, pass.level.into()))
    } else if let Err(wait) = budgets.count_click(facts) {
        Some((Action::Throttle(wait), Reason::TooManyClicks, pass.level.into()))
    } else if is_suspect && pass.level == Level::Browser && kind != Kind::Invisible {
        // The invisible check is no answer to a demand for an interactive one.
        Some((Action::Challenge(kind), Reason::Rule, Verdict::Suspect))
    } else {
        None
    }
}
