//! Judges a client by the pass that it shows. With no pass that counts, the client goes on as any other.

use std::ops::ControlFlow::{Break, Continue};

use super::rules::RuleMatches;
use super::{Flow, Judgement, decide};
use crate::engine::response::{Effects, Payer};
use crate::policy::{Action, Assessment, Decision, Facts, Findings, Reason, Score, Verdict};
use crate::services::passes::{self, Passes};
use crate::services::{Bans, Budgets, Client, Histories, Listing};
use crate::tokens::{Kind, Level, Pass};

/// Any pass that lets the request through will do. Otherwise the refusal of the best one stands.
pub fn check<'a>(
    client: &Client<'a>,
    matches: &RuleMatches<'a>,
    passes: &Passes,
    bans: &Bans,
    budgets: &Budgets,
    histories: &Histories,
) -> Flow<'a> {
    let facts = client.facts;
    let mut first_refusal = None;
    for shown in passes.shown(facts) {
        let pass = &shown.pass;
        let Assessment { mut score, verdict: by_rules } = assess(client, pass, matches);
        if pass.level == Level::Barred && by_rules != Verdict::Bot && bans.is_lifted_since(facts, pass.issued) {
            continue;
        }
        let budget = passes.budget(facts, pass);
        let spend = || {
            let (action, reason) = passes.spend(facts, &budget)?;
            Some((action, reason, if reason == Reason::Behavior { Verdict::Suspect } else { pass.level.into() }))
        };
        let refusal = objection(facts, pass, by_rules, matches.demands_challenge, bans, budgets);
        let Some((action, reason, verdict)) = refusal.or_else(spend) else { continue };
        if reason == Reason::Behavior {
            score = Score::of(&histories.evidence(pass), &[], &facts.policy.scoring);
        }
        score.value = score.value.max(pass.score);
        let decision = Decision { action, reason, verdict, score };
        if action == Action::Forward {
            let effects =
                Effects { renewal: passes::renewal(facts, shown), ..Effects::charging(Payer::Pass(budget), facts) };
            return Break(Judgement::new(decision, effects));
        }
        first_refusal = first_refusal.or(Some(decision));
    }
    first_refusal.map_or(Continue(()), decide)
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
) -> Option<(Action, Reason, Verdict)> {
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
