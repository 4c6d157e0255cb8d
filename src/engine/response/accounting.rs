//! Charging a request by what the upstream returned, since a request's headers can lie.

use super::Effects;
use crate::engine::stages::credit::Loan;
use crate::engine::stages::new_urls;
use crate::http::{Delivery, Meter};
use crate::policy::{Action, Policy};
use crate::services::Services;
use crate::services::credit::{Credit, Groups, PAGE};
use crate::store::{AddressRecord, Balance, Key};
use crate::time::Seconds;
use crate::tokens::{Kind, Level, Pass};

/// Whose receipt it is. That decides how an answer is refused, and what else follows from it.
#[derive(Clone, Copy)]
pub enum Payer {
    Address(Key<AddressRecord>),
    Agent,
    Pass { pass: Pass, is_suspect: bool, is_heavy_user: bool },
}

/// The error is the refusal that must replace the answer, if it overdraws a budget.
pub fn settle(
    effects: &mut Effects,
    answer: Delivery,
    now: Seconds,
    policy: &Policy,
    services: &Services,
) -> Result<(), Action> {
    let (receipt, may_withhold) = (std::mem::take(&mut effects.receipt), effects.may_withhold);
    let (quotas, challenge) = (&services.quotas, Action::Challenge(Kind::Invisible));
    match effects.payer {
        None => Ok(()),
        Some(Payer::Agent) => {
            quotas.settle(receipt, answer, may_withhold, now).map_err(|wait| Action::Throttle(wait.seconds))
        }
        Some(Payer::Pass { pass, is_suspect, .. }) => {
            // With a pass from the probe, HTML that a script fetched is data. A limited pass vouches for no script.
            let is_fragment = answer.is_page() && receipt.claimed != Meter::Page && pass.level != Level::Limited;
            if is_fragment && is_suspect {
                services.passes.note_disguise(&pass, now);
            }
            // An error is cheap to send, and a missing image must not look like a refusal.
            let may_withhold = may_withhold && receipt.claimed != Meter::Page && answer.is_success;
            let answer = if is_fragment { Delivery { meter: Meter::Data, ..answer } } else { answer };
            quotas.settle(receipt, answer, may_withhold, now).map_err(|_| challenge)
        }
        Some(Payer::Address(key)) => {
            let has_credit = effects.loan.is_none_or(|loan| correct_loan(loan, answer, &services.credit, now));
            if !has_credit && may_withhold {
                // Counting this page would make the address's next requests look like a page's own.
                return Err(challenge);
            }
            if quotas.settle(receipt, answer, may_withhold, now).is_err() {
                answer.is_page().then(|| services.budgets.count_withheld_page(key, &policy.allowance, now));
                return Err(challenge);
            }
            if let Some((groups, lent)) = effects.loan.and_then(|loan| shortfall(loan, answer)) {
                services.credit.add(groups.iter(), Balance { lent, ..Balance::default() }, now);
                services.budgets.add_loan(key, lent, &policy.allowance, now);
            }
            if answer.is_page() {
                services.surge.count_view();
            }
            Ok(())
        }
    }
}

/// Settles the claim on the budgets of new URLs, for an answer that nothing else keeps from the client.
pub fn settle_claim(
    effects: &mut Effects,
    answer: Delivery,
    now: Seconds,
    policy: &Policy,
    services: &Services,
) -> Result<(), Action> {
    let Some(claim) = &mut effects.claim else { return Ok(()) };
    let parts = (policy, &services.ceilings, &services.quotas);
    services.new_urls.settle(claim, answer, effects.may_withhold, now, parts).map_err(|wait| {
        match new_urls::refusal(claim, &wait, now, policy, services) {
            (Action::Challenge(_), _) => Action::Challenge(Kind::Invisible),
            (action, _) => action,
        }
    })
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
    if amount > 0 && !Loan::covers(answer) {
        credit.refund(&groups, amount, now);
    } else if amount == 0 && !follows_a_page && answer.meter != Meter::Asset && answer.is_success {
        let change = Balance { lent: PAGE, ..Balance::default() };
        credit.add([groups.false_assets()].into_iter(), change, now);
        if credit.debtor(groups.iter(), now).is_some() {
            return false;
        }
        credit.add(groups.iter(), change, now);
    }
    true
}
