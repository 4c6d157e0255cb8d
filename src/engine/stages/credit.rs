//! Makes a client without a pass prove itself first, if a group that it is in owes too much.

use std::ops::ControlFlow::{Break, Continue};

use super::{Deferred, Flow, Judgement};
use crate::engine::response::Effects;
use crate::http::{Delivery, Meter};
use crate::policy::{Action, Assessment, Reason};
use crate::services::credit::{Credit, Demand, Groups, PAGE};
use crate::services::{Client, ClientClass, Finding};
use crate::store::{AddressRecord, Balance};
use crate::tokens::Kind;

/// What a request's groups are lent if it goes through.
#[derive(Clone, Copy)]
pub struct Loan {
    pub groups: Groups,
    /// It is 0 for an asset, until the answer shows otherwise.
    pub amount: u32,
    /// Whether a page that was let in may have made the request. Its answer is charged, and never withheld.
    pub follows_a_page: bool,
}

impl Loan {
    /// No proof can follow an asset or a redirect. After a redirect, the page that it leads to is lent.
    pub fn covers(answer: Delivery) -> bool {
        answer.is_page_or_data() && !answer.is_redirect
    }
}

pub fn check<'a>(
    client: &Client<'_>,
    address: &mut AddressRecord,
    scored: &Assessment<'a>,
    credit: &Credit,
) -> Flow<'a, Option<Loan>> {
    let (facts, now) = (client.facts, client.facts.now);
    // A page that was let in gets its assets and its calls, whatever has happened to its groups since.
    let follows_a_page = !facts.is_navigation && address.pages.served.count(now) > 0;
    if client.identity().class == ClientClass::WelcomeAgent {
        return Continue(None);
    }
    let Some(groups) = credit.groups(client, follows_a_page) else { return Continue(None) };
    let (amount, debtor) = match facts.meter {
        Meter::Asset if follows_a_page => (0, None),
        Meter::Asset => (0, credit.debtor([groups.false_assets()].into_iter(), now)),
        Meter::Data if follows_a_page => (1, None),
        Meter::Data if address.data.count(now) > 0 => (1, credit.debtor(groups.iter(), now)),
        Meter::Data | Meter::Page => (PAGE, credit.debtor(groups.iter(), now)),
    };
    let Some((group, demand)) = debtor else { return Continue(Some(Loan { groups, amount, follows_a_page })) };
    let decision = match demand {
        Demand::Proof => scored.decide(Action::Challenge(Kind::Invisible), Reason::GroupInDebt),
        Demand::Click => scored.decide(Action::Challenge(facts.interactive_kind()), Reason::GroupUnattended),
    };
    // A challenge counts as lent until it is passed, so the debt lasts as long as the crawl. An address's
    // challenges count only up to its allowance, so that one address cannot keep a group in debt.
    let counts = amount > 0 && address.loan.count(now) < facts.policy.allowance.pages.max(1).saturating_mul(PAGE);
    if counts {
        address.loan.add_many(amount, now, facts.policy.allowance.window_seconds);
    }
    Break(Judgement {
        decision,
        effects: Effects::default(),
        deferred: Some(Deferred::Charge { group, demand, amount: if counts { amount } else { 0 } }),
    })
}

/// Adds what the judgement lent, or asked to be paid first, to the groups' balances.
pub fn record(client: &Client<'_>, judgement: &Judgement<'_>, credit: &Credit) {
    let now = client.facts.now;
    if let Some(Deferred::Charge { group, demand, amount }) = judgement.deferred {
        let passes = u32::from(demand == Demand::Click && amount == PAGE);
        credit.add([group].into_iter(), Balance { lent: amount, passes, ..Balance::default() }, now);
        credit.report(client, group);
        client.note(Finding::Debt(group.kind));
    } else if let Some(Loan { groups, amount: lent @ 1.., .. }) = judgement.effects.loan {
        credit.add(groups.iter(), Balance { lent, ..Balance::default() }, now);
    }
}
