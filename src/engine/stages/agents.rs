//! Holds a welcome agent to its address's budget, and to the one that its category shares.
//!
//! An agent is throttled and never challenged. It could not answer, and a search engine takes 429
//! for "later" but 403 for "gone".

use std::ops::ControlFlow::{Break, Continue};

use super::{Flow, Judgement, decide};
use crate::detect::agent::declared::Category;
use crate::engine::response::{Content, Effects, Expectation, Payer};
use crate::http::Meter;
use crate::http::wanted::Wanted;
use crate::policy::{Action, Assessment, Reason};
use crate::services::{Client, ClientClass, SharedBudgets, Surge, Warnings};
use crate::store::{AddressRecord, Key};
use crate::tokens::Kind;

/// Whether a welcome agent asks for a URL that its category has not fetched of late. Only those count against
/// the shared budget: a thousand servers that preview one link are no crawl.
pub fn asks_for_new_url(client: &Client<'_>, budgets: &SharedBudgets) -> bool {
    let (identity, is_asset) = (client.identity(), is_free_asset(client));
    let is_new = |budget| budgets.is_new_url(client.facts, &budget);
    identity.class == ClientClass::WelcomeAgent && !is_asset && budgets.of(client.facts, identity).is_some_and(is_new)
}

/// Assets are not counted, unless they are what the agent was let in for, or lie behind a gate.
fn counts_every_file(client: &Client<'_>) -> bool {
    client.identity().is_let_in_for_a_file() || client.facts.route.gate.is_some()
}

fn is_free_asset(client: &Client<'_>) -> bool {
    client.facts.meter == Meter::Asset && !counts_every_file(client)
}

fn expectation(client: &Client<'_>, is_preview: bool) -> Option<Expectation> {
    let (content, refusal) = match client.identity().wanted {
        Some(Wanted::File) => (Content::File, Action::Block),
        Some(Wanted::Json) => (Content::NoPage, Action::Block),
        None if is_preview => (Content::Preview, Action::Challenge(Kind::Invisible)),
        None => return None,
    };
    client.facts.enforces().then_some(Expectation { content, refusal: Some(refusal) })
}

pub fn check<'a>(
    client: &Client<'_>,
    address: &mut AddressRecord,
    key: Key<AddressRecord>,
    scored: &Assessment<'a>,
    is_new_url: bool,
    surge: &Surge,
) -> Flow<'a> {
    if client.identity().class != ClientClass::WelcomeAgent {
        return Continue(());
    }
    let facts = client.facts;
    let (allowance, now) = (facts.policy.allowance, facts.now);
    // A player asks for one file in many ranges, and a calendar for one folder in many reports.
    let is_whole_file =
        counts_every_file(client) && facts.request.method == "GET" && !facts.request.headers.has("range");
    let counts = facts.is_navigation || is_new_url || is_whole_file;
    if address.agent_pages.are_spent(allowance.agent_pages, counts, now) {
        return decide(scored.decide(Action::Throttle(address.agent_pages.served.remaining(now)), Reason::AgentBudget));
    }
    if !address.forwarded.add_within(allowance.requests, now, allowance.window_seconds) {
        return decide(scored.decide(Action::Throttle(address.forwarded.remaining(now)), Reason::AgentBudget));
    }
    if counts {
        address.agent_pages.served.add(now, allowance.window_seconds);
    }
    // Only a link previewer gets this far behind a gate.
    let is_preview = facts.route.gate.is_some() || surge.remaining(now) > 0;
    let decision = scored.decide(Action::Forward, if is_preview { Reason::Preview } else { Reason::WelcomeAgent });
    let payer = Payer::Agent {
        address: key,
        shared: None,
        counts_data: is_new_url || is_free_asset(client),
        counts_any: counts_every_file(client),
    };
    let effects = Effects::charging(payer, if counts { Meter::Page } else { Meter::Asset }, facts);
    Break(Judgement::new(
        decision,
        Effects { is_preview: is_preview && facts.enforces(), expectation: expectation(client, is_preview), ..effects },
    ))
}

/// This also tells the operator when a search engine is turned away for want of known ranges.
pub fn check_shared_budget<'a>(
    client: &Client<'_>,
    mut judgement: Judgement<'a>,
    budgets: &SharedBudgets,
    warnings: &Warnings,
) -> Judgement<'a> {
    let (identity, Judgement { decision, effects, .. }) = (client.identity(), &mut judgement);
    if identity.class != ClientClass::WelcomeAgent {
        return judgement;
    }
    if let Some(Payer::Agent { shared, counts_data: true, .. }) = &mut effects.payer
        && let Some(budget) = budgets.of(client.facts, identity)
    {
        // A request for an asset is counted only if its answer turns out to be something else.
        match if is_free_asset(client) { Ok(true) } else { budgets.take_url(client.facts, &budget) } {
            Ok(is_counted) => *shared = is_counted.then_some(budget),
            Err(wait) => {
                (decision.action, decision.reason, *effects) =
                    (Action::Throttle(wait), Reason::SharedBudget, Effects::default())
            }
        }
    }
    let is_shut_out = matches!(decision.reason, Reason::Gate | Reason::Surge | Reason::SharedBudget);
    if is_shut_out && identity.category == Some(Category::Search) {
        warnings.search_engine_refused(decision.reason, client.facts.now);
    }
    judgement
}
