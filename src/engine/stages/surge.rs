//! Makes `protect` act as `gate` while a surge lasts.

use std::ops::ControlFlow::{Break, Continue};

use super::credit::Loan;
use super::{Deferred, Flow, Judgement};
use crate::engine::response::Effects;
use crate::policy::{Action, Assessment, Reason};
use crate::services::{Client, ClientClass, Surge};
use crate::store::AddressRecord;
use crate::tokens::Kind;

pub fn check<'a>(
    client: &Client<'_>,
    address: &mut AddressRecord,
    scored: &Assessment<'a>,
    loan: Option<Loan>,
    surge: &Surge,
) -> Flow<'a> {
    let (facts, remaining) = (client.facts, surge.remaining(client.facts.now));
    if remaining == 0 || client.identity().is_previewer() {
        return Continue(());
    }
    let action = match client.identity().class {
        ClientClass::WelcomeAgent => Action::Throttle(remaining),
        _ => Action::Challenge(Kind::Invisible),
    };
    // A refused page counts as a view, so that the surge lasts as long as the crawl. Such views are
    // held to the allowance, so that one address cannot keep a surge going.
    let allowance = facts.policy.allowance;
    let is_view =
        facts.is_navigation && address.pages.served.add_within(allowance.pages, facts.now, allowance.window_seconds);
    Break(Judgement {
        decision: scored.decide(action, Reason::Surge),
        // Its groups are lent the view, so that credit takes over from the surge and spares everyone else.
        effects: Effects { loan: loan.filter(|_| is_view), ..Effects::default() },
        deferred: is_view.then_some(Deferred::CountSurgeView),
    })
}

pub fn count_view(judgement: &Judgement<'_>, surge: &Surge) {
    if matches!(judgement.deferred, Some(Deferred::CountSurgeView)) {
        surge.count_view();
    }
}
