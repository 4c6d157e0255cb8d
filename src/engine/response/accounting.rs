//! Charging a request by what the upstream returned, since a request's headers can lie.

use super::Effects;
use crate::engine::stages::credit::Loan;
use crate::http::Meter;
use crate::policy::{Action, Policy};
use crate::services::credit::{Credit, GroupId, Groups, PAGE};
use crate::services::passes::PassBudget;
use crate::services::{Ceiling, Services, SharedBudget};
use crate::store::{AddressRecord, Balance, Key};
use crate::time::Seconds;
use crate::tokens::{Kind, Level};

#[derive(Clone, Copy)]
pub enum Payer {
    Address(Key<AddressRecord>),
    Agent {
        address: Key<AddressRecord>,
        /// The budget of its category, unless the URL was asked for before.
        shared: Option<SharedBudget>,
        /// Whether data counts as a page, as it does from a URL that is new.
        counts_data: bool,
        /// Whether an asset counts too, as it does for a program that is let in only for files.
        counts_any: bool,
    },
    VerifiedCrawler(SharedBudget),
    Pass(PassBudget, Option<Ceiling>),
}

/// What an answer turned out to be.
#[derive(Clone, Copy)]
pub struct Delivery {
    pub meter: Meter,
    pub is_redirect: bool,
    pub is_success: bool,
}

/// Returns the refusal that must replace the answer, if it overdraws a budget.
pub fn settle(
    effects: &Effects,
    answer: Delivery,
    now: Seconds,
    policy: &Policy,
    services: &Services,
) -> Option<Action> {
    let (allowance, budgets, &Effects { prepaid, may_withhold, .. }) = (&policy.allowance, &services.budgets, effects);
    let challenge = Action::Challenge(Kind::Invisible);
    let refusal = match effects.payer? {
        Payer::Address(key) => {
            let has_credit = effects.loan.is_none_or(|loan| correct_loan(loan, answer, &services.credit, now));
            if !has_credit && may_withhold {
                // Counting this page would make the address's next requests look like a page's own.
                return Some(challenge);
            }
            let has_room =
                prepaid == answer.meter || budgets.correct(key, prepaid, answer.meter, may_withhold, allowance, now);
            let is_sent = has_room || !may_withhold;
            if let Some((groups, lent)) = effects.loan.filter(|_| is_sent).and_then(|loan| shortfall(loan, answer)) {
                services.credit.add(groups.iter(), Balance { lent, ..Balance::default() }, now);
                budgets.add_loan(key, lent, allowance, now);
            }
            if is_sent && answer.meter == Meter::Page {
                services.surge.count_view();
            }
            (!is_sent).then_some(challenge)
        }
        Payer::Agent { shared, counts_any: true, .. } => {
            // Scanners ask for files that are not there, which must not use up what others share.
            shared.filter(|_| !answer.is_success).inspect(|budget| services.shared_budgets.take_back(budget, now));
            None
        }
        Payer::Agent { address, shared, counts_data, .. } => {
            let (was_counted, counts) =
                (prepaid == Meter::Page, answer.meter == Meter::Page || answer.meter == Meter::Data && counts_data);
            if was_counted == counts {
                return None;
            }
            let wait = budgets.correct_agent(address, counts, allowance, now);
            shared.filter(|_| !counts).inspect(|budget| services.shared_budgets.take_back(budget, now));
            wait.or_else(|| services.shared_budgets.take(&shared.filter(|_| counts)?, now)).map(Action::Throttle)
        }
        Payer::VerifiedCrawler(budget) => {
            if answer.meter == Meter::Page {
                services.shared_budgets.take(&budget, now);
            }
            None
        }
        Payer::Pass(budget, ceiling) => {
            // With a pass from the probe, HTML that a script fetched is data. A limited pass vouches for no script.
            let is_fragment = answer.meter == Meter::Page && prepaid != Meter::Page && budget.level != Level::Limited;
            let meter = if is_fragment { Meter::Data } else { answer.meter };
            services.passes.correct(&budget, prepaid, meter, is_fragment, now);
            let has_room =
                ceiling.is_none_or(|ceiling| services.ceilings.correct(&ceiling, prepaid, meter, &policy.pass, now));
            // An error is cheap to send, and a missing image must not look like a refusal.
            (!has_room && prepaid != Meter::Page && answer.is_success).then_some(challenge)
        }
    };
    refusal.filter(|_| may_withhold)
}

/// What more must be lent for a page's own request, if it fetched more than it claimed.
fn shortfall(Loan { groups, amount, follows_a_page }: Loan, answer: Delivery) -> Option<(Groups, u32)> {
    let price = match answer.meter {
        Meter::Page => PAGE,
        Meter::Data => answer.is_success.into(),
        Meter::Asset => 0,
    };
    (follows_a_page && price > amount).then(|| (groups, price - amount))
}

/// Returns false if a false request for an asset has fetched what its groups have no credit for.
fn correct_loan(loan: Loan, answer: Delivery, credit: &Credit, now: Seconds) -> bool {
    let Loan { groups, amount, follows_a_page } = loan;
    if amount > 0 && (answer.meter == Meter::Asset || answer.is_redirect) {
        // No proof can follow either of these. After a redirect, the page that it leads to is lent.
        credit.refund(&groups, amount, now);
    } else if amount == 0 && !follows_a_page && answer.meter != Meter::Asset && answer.is_success {
        let change = Balance { lent: PAGE, ..Balance::default() };
        credit.add([GroupId::FALSE_ASSETS].into_iter(), change, now);
        if credit.debtor(groups.iter(), now).is_some() {
            return false;
        }
        credit.add(groups.iter(), change, now);
    }
    true
}
