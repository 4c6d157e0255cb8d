//! Lets a verified crawler through, within its own budget if it has one.

use std::ops::ControlFlow::{Break, Continue};

use super::{Flow, Judgement};
use crate::engine::response::{Effects, Payer};
use crate::policy::{Action, Assessment, Decision, Reason, Verdict};
use crate::services::{Client, ClientClass, Quotas, Reservation, SharedBudgets};

pub fn check<'a>(
    client: &Client<'_>,
    scored: &Assessment<'a>,
    must_challenge: bool,
    budgets: &SharedBudgets,
    quotas: &Quotas,
) -> Flow<'a> {
    let identity = client.identity();
    if identity.class != ClientClass::VerifiedCrawler || must_challenge || client.facts.requires_human() {
        return Continue(());
    }
    let budget = budgets.of_crawler(client.facts, identity);
    let (decision, effects) =
        match quotas.reserve(Reservation(Vec::from_iter(budget), client.facts.meter), client.facts.now) {
            Ok(receipt) => {
                // Its answers are never withheld.
                let effects = Effects { receipt, payer: Some(Payer::Agent), ..Effects::default() };
                (scored.decide(Action::Forward, Reason::Crawler), effects)
            }
            Err(wait) => (scored.decide(Action::Throttle(wait.seconds), Reason::SharedBudget), Effects::default()),
        };
    Break(Judgement::new(Decision { verdict: Verdict::GoodBot, ..decision }, effects))
}
