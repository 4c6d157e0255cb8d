//! Holds a welcome agent to its address's budget, and to the one that its category shares.
//!
//! An agent is throttled and never challenged. It could not answer, and a search engine takes 429
//! for "later" but 403 for "gone".

use std::ops::ControlFlow::{Break, Continue};

use super::{Flow, Judgement, decide};
use crate::config::Mode;
use crate::detect::agent::declared::Category;
use crate::engine::response::{Effects, Payer};
use crate::policy::{Action, Assessment, Reason};
use crate::services::{Budgets, Client, ClientClass, PageBudget, Surge, Warnings};
use crate::store::{AddressRecord, Key};

pub fn check<'a>(
    client: &Client<'_>,
    address: &mut AddressRecord,
    key: Key<AddressRecord>,
    scored: &Assessment<'a>,
    surge: &Surge,
) -> Flow<'a> {
    if client.identity().class != ClientClass::WelcomeAgent {
        return Continue(());
    }
    let facts = client.facts;
    let (allowance, now) = (facts.policy.allowance, facts.now);
    if address.agent_pages.are_spent(allowance.agent_pages, facts.is_navigation, now) {
        return decide(scored.decide(Action::Throttle(address.agent_pages.served.remaining(now)), Reason::AgentBudget));
    }
    if !address.forwarded.add_within(allowance.requests, now, allowance.window_seconds) {
        return decide(scored.decide(Action::Throttle(address.forwarded.remaining(now)), Reason::AgentBudget));
    }
    if facts.is_navigation {
        address.agent_pages.served.add(now, allowance.window_seconds);
    }
    // Only a link previewer gets this far behind a gate.
    let is_preview = facts.route.mode == Mode::Gate || surge.remaining(now) > 0;
    let decision = scored.decide(Action::Forward, if is_preview { Reason::Preview } else { Reason::WelcomeAgent });
    let effects = Effects::charging(Payer::Address(key, PageBudget::Agents), facts);
    Break(Judgement::new(decision, Effects { is_preview: is_preview && facts.enforces(), ..effects }))
}

/// This also tells the operator when a search engine is turned away for want of known ranges.
pub fn check_shared_budget<'a>(
    client: &Client<'_>,
    mut judgement: Judgement<'a>,
    budgets: &Budgets,
    warnings: &Warnings,
) -> Judgement<'a> {
    let (identity, Judgement { decision, effects, .. }) = (client.identity(), &mut judgement);
    if identity.class != ClientClass::WelcomeAgent {
        return judgement;
    }
    if decision.action == Action::Forward
        && let Some(budget) = budgets.shared(client.facts, identity)
    {
        if let Some(wait) = budget.wait {
            (decision.action, decision.reason, *effects) =
                (Action::Throttle(wait), Reason::SharedBudget, Effects::default());
        }
        effects.shared_budget = Some(budget.key);
    }
    let is_shut_out = matches!(decision.reason, Reason::Gate | Reason::Surge | Reason::SharedBudget);
    if is_shut_out && identity.category == Some(Category::Search) {
        warnings.search_engine_refused(decision.reason, client.facts.now);
    }
    judgement
}
