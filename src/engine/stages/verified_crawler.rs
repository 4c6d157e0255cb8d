//! Lets a verified crawler through, within its own budget if it has one.

use std::ops::ControlFlow::{Break, Continue};

use super::{Flow, Judgement};
use crate::engine::response::{Effects, Payer};
use crate::policy::{Action, Assessment, Decision, Reason, Verdict};
use crate::services::{Client, ClientClass, SharedBudgets};

pub fn check<'a>(
    client: &Client<'_>,
    scored: &Assessment<'a>,
    must_challenge: bool,
    budgets: &SharedBudgets,
) -> Flow<'a> {
    let identity = client.identity();
    if identity.class != ClientClass::VerifiedCrawler || must_challenge || client.facts.requires_human() {
        return Continue(());
    }
    let budget = budgets.of(client.facts, identity);
    let decision = match budget.as_ref().and_then(|budget| budgets.wait(budget, client.facts.now)) {
        Some(wait) => scored.decide(Action::Throttle(wait), Reason::SharedBudget),
        None => scored.decide(Action::Forward, Reason::Crawler),
    };
    let effects = Effects { payer: budget.map(Payer::VerifiedCrawler), ..Effects::default() };
    Break(Judgement::new(Decision { verdict: Verdict::GoodBot, ..decision }, effects))
}
