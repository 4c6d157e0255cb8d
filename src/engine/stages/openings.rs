//! Lets a client without a pass through where a rule says `open` or `limit`, for one kind of answer.

use std::ops::ControlFlow::{Break, Continue};

use super::rules::RuleMatches;
use super::{Flow, Judgement, decide, score};
use crate::config::{RuleAction, Treatment};
use crate::engine::response::{Content, Effects, Expectation, Payer};
use crate::policy::{Action, Decision, Effect, Gate, Reason, Rule};
use crate::services::{Budgets, Claim, Client, Counter, Finding, Quotas, Reservation, SharedBudgets};

/// Whether a rule that opens this request does so for this client. If not, the rule is passed over.
pub fn applies(client: &Client<'_>, rule: &Rule) -> bool {
    let (facts, identity) = (client.facts, client.identity());
    let is_browser = identity.declared.is_none() && !facts.request.user_agent.is_empty();
    // A browser has the allowance wherever there is no gate, and needs no second one.
    let is_needless = is_browser && (facts.is_navigation || is_metered(rule) && facts.route.gate.is_none());
    let is_unwelcome = identity.is_known_scraper()
        || identity.treatment == Some(Treatment::Block)
        || matches!(identity.claim, Claim::False);
    let is_overruled = rule.preset.is_some() && (facts.route.gate > Some(Gate::Site) || facts.requires_human());
    !is_needless && !is_unwelcome && !is_overruled
}

pub fn check<'a>(
    client: &Client<'a>,
    matches: &RuleMatches<'a>,
    budgets: &Budgets,
    shared: &SharedBudgets,
    quotas: &Quotas,
) -> Flow<'a> {
    let (facts, Some(rule)) = (client.facts, matches.opening) else { return Continue(()) };
    let mut scored = score::findings(client, matches.extras.clone()).assess(&facts.policy.scoring);
    scored.score.signals.push((&rule.name, 0.0));
    let mut needed = budgets.exempt(facts, is_metered(rule));
    needed.extend(is_metered(rule).then(|| shared.of_openings(facts)));
    let receipt = match quotas.reserve(Reservation(needed, facts.meter), facts.now) {
        Ok(receipt) => receipt,
        // A browser can still earn a pass.
        Err(_) if client.identity().declared.is_none() => return Continue(()),
        Err(wait) => {
            if matches!(wait.counter, Counter::Shared(_)) {
                client.note(Finding::SpentBudget("The budget that all `limit` rules share"));
            }
            return decide(scored.decide(Action::Throttle(wait.seconds), Reason::OpenPath));
        }
    };
    let content = rule.content_types.clone().map_or(Content::NoPage, Content::Types);
    // A write has taken effect, and its sender needs the status. So does a caller that is to get no body at all.
    let keeps_status = !facts.request.is_read() || rule.content_types.as_deref().is_some_and(<[String]>::is_empty);
    let expectation = Expectation { content, refusal: (!keeps_status).then_some(Action::Block) };
    let decision =
        Decision { action: Action::Forward, reason: Reason::OpenPath, verdict: scored.verdict, score: scored.score };
    Break(Judgement::new(
        decision,
        Effects {
            payer: is_metered(rule).then_some(Payer::Agent),
            expectation: facts.enforces().then_some(expectation),
            ..Effects::charging(Payer::Agent, receipt, facts)
        },
    ))
}

fn is_metered(rule: &Rule) -> bool {
    rule.effect == Effect::Decide(RuleAction::Limit)
}
