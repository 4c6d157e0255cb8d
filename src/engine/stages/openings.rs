//! Lets a client without a pass through where a rule says `open` or `limit`, for one kind of answer.

use std::ops::ControlFlow::{Break, Continue};

use super::rules::RuleMatches;
use super::{Flow, Judgement, decide, score};
use crate::config::{RuleAction, Treatment};
use crate::engine::response::{Content, Effects, Expectation};
use crate::policy::{Action, Decision, Effect, Facts, Gate, Reason, Rule};
use crate::services::{Budgets, Claim, Client, SharedBudgets};
use crate::time::Seconds;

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
) -> Flow<'a> {
    let (facts, Some(rule)) = (client.facts, matches.opening) else { return Continue(()) };
    let mut scored = score::findings(client, matches.extras.clone()).assess(&facts.policy.scoring);
    scored.score.signals.push((&rule.name, 0.0));
    if let Some(wait) = count(facts, rule, budgets, shared) {
        // A browser can still earn a pass.
        let is_program = client.identity().declared.is_some();
        return if is_program { decide(scored.decide(Action::Throttle(wait), Reason::OpenPath)) } else { Continue(()) };
    }
    let content = rule.content_types.clone().map_or(Content::NoPage, Content::Types);
    // A write has taken effect, and its sender needs the status. So does a caller that is to get no body at all.
    let keeps_status = !facts.request.is_read() || rule.content_types.as_deref().is_some_and(<[String]>::is_empty);
    let expectation = Expectation { content, refusal: (!keeps_status).then_some(Action::Block) };
    let decision =
        Decision { action: Action::Forward, reason: Reason::OpenPath, verdict: scored.verdict, score: scored.score };
    Break(Judgement::new(
        decision,
        Effects { expectation: facts.enforces().then_some(expectation), ..Effects::default() },
    ))
}

fn is_metered(rule: &Rule) -> bool {
    rule.effect == Effect::Decide(RuleAction::Limit)
}

/// Returns how long to wait, if the address or all such clients together have asked for too much.
fn count(facts: &Facts<'_>, rule: &Rule, budgets: &Budgets, shared: &SharedBudgets) -> Option<Seconds> {
    let wait = budgets.count_exempt(facts, is_metered(rule));
    if wait.is_some() || !is_metered(rule) {
        return wait;
    }
    let budget = shared.of_openings(facts);
    // An API can be read by POST too, where the URL does not say what is asked for.
    if !facts.request.is_read() {
        return shared.take(&budget, facts.now);
    }
    shared.is_new_url(facts, &budget).then(|| shared.take_url(facts, &budget))?.err()
}
