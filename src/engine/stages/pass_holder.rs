//! Judges a client by the pass that it shows. With no pass that counts, the client goes on as any other.

use std::ops::ControlFlow::{Break, Continue};

use super::rules::RuleMatches;
use super::{Flow, Judgement, decide};
use crate::engine::response::{Effects, Payer};
use crate::http::Meter;
use crate::policy::{Action, Assessment, Decision, Facts, Findings, Reason, Score, Verdict};
use crate::services::passes::{self, Passes};
use crate::services::{Bans, Budgets, Ceilings, Client, Credit, Listing, Services};
use crate::tokens::{Kind, Level, Pass};

type Refusal = (Action, Reason, Verdict);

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
        let spent = match objection(facts, pass, by_rules, matches.demands_challenge, bans, budgets) {
            Some(refusal) => Some(Err(refusal)),
            None => spend(facts, pass, passes, &services.ceilings, &services.credit),
        };
        score.value = score.value.max(pass.score);
        match spent {
            Some(Ok(effects)) => {
                let decision =
                    Decision { action: Action::Forward, reason: Reason::Pass, verdict: pass.level.into(), score };
                return Break(Judgement::new(decision, Effects { renewal: passes::renewal(facts, shown), ..effects }));
            }
            Some(Err((action, reason, verdict))) if first_refusal.is_none() => {
                if reason == Reason::Behavior {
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

/// Counts the request against the pass and its ceiling. `None` means that the pass no longer counts at all.
fn spend(
    facts: &Facts<'_>,
    pass: &Pass,
    passes: &Passes,
    ceilings: &Ceilings,
    credit: &Credit,
) -> Option<Result<Effects, Refusal>> {
    let mut budget = passes.budget(facts, pass);
    let (action, reason) = passes.spend(facts, &mut budget)?;
    if action != Action::Forward {
        return Some(Err((
            action,
            reason,
            if reason == Reason::Behavior { Verdict::Suspect } else { pass.level.into() },
        )));
    }
    let ceiling = ceilings.of(facts, pass.level, || credit.pages_repaid(facts.now));
    let Some(wait) = ceiling.and_then(|ceiling| ceilings.take(facts, &ceiling, budget.meter)) else {
        return Some(Ok(Effects::charging(Payer::Pass(budget, ceiling), budget.meter, facts)));
    };
    passes.correct(&budget, budget.meter, Meter::Asset, false, facts.now);
    // Another pass of the same level would not help, so the way on is a better one, or a wait.
    let kind = facts.policy.challenge.kind;
    let can_rise = pass.level == Level::Browser && kind != Kind::Invisible;
    Some(Err((
        if can_rise { Action::Challenge(kind) } else { Action::Throttle(wait) },
        Reason::PassCeiling,
        pass.level.into(),
    )))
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
    } else if pass.level != Level::Human && bans.listing(facts) == Some(Listing::BannedForOffence) {
        // People who had already shown themselves outlast a flood from their address.
        Some((Action::Block, Reason::Banned, Verdict::Bot))
    } else if facts.requires_human() && pass.level != Level::Human {
        Some((Action::Challenge(facts.interactive_kind()), Reason::HumanRequired, pass.level.into()))
    } else if let Some(wait) = budgets.count_click(facts) {
        Some((Action::Throttle(wait), Reason::TooManyClicks, pass.level.into()))
    } else if is_suspect && pass.level == Level::Browser && kind != Kind::Invisible {
        // The invisible check is no answer to a demand for an interactive one.
        Some((Action::Challenge(kind), Reason::Rule, Verdict::Suspect))
    } else {
        None
    }
}
