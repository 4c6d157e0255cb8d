//! Lets an address have a few pages and a little data without a pass, and then gives it the invisible check.

use super::credit::Loan;
use super::{Deferred, Judgement, Known};
use crate::engine::response::{Effects, Payer};
use crate::http::{Delivery, Meter};
use crate::policy::{Action, Assessment, Facts, Reason};
use crate::services::{Counter, Quota, Quotas, Receipt, Reservation};
use crate::store::{AddressRecord, Key};
use crate::tokens::Kind;

/// A page is let in only while this share of the data allowance is left, since it will need some.
const DATA_RESERVE_PERCENT: u64 = 40;
/// A request for an asset is refused only once this many false ones have overdrawn the data allowance.
const FALSE_ASSETS: u32 = 10;

/// This is the last stage, so it always decides.
pub fn decide<'a>(
    facts: &Facts<'_>,
    address: &mut AddressRecord,
    known: &Known<'a>,
    scored: &Assessment<'a>,
    loan: Option<Loan>,
    quotas: &Quotas,
) -> Judgement<'a> {
    let reservation = Reservation(allowance(facts, known.key, loan.map_or(0, |loan| loan.amount)), facts.meter);
    if quotas.begin(&reservation, address, facts.now).is_err() {
        let decision = scored.decide(Action::Challenge(Kind::Invisible), Reason::AllowanceSpent);
        return Judgement::new(decision, Effects::default());
    }
    Judgement {
        decision: scored.decide(Action::Forward, Reason::WithinAllowance),
        effects: Effects { loan, ..Effects::charging(Payer::Address(known.key), Receipt::default(), facts) },
        deferred: Some(Deferred::Complete(reservation)),
    }
}

/// Completes a reservation that began in the update of the address's record. Only a shared budget can refuse it now.
pub fn complete<'a>(facts: &Facts<'_>, mut judgement: Judgement<'a>, quotas: &Quotas) -> Judgement<'a> {
    let Judgement { decision, effects, deferred } = &mut judgement;
    if let Some(Deferred::Complete(reservation)) = deferred.take_if(|work| matches!(work, Deferred::Complete(_))) {
        match quotas.complete(reservation, facts.now) {
            Ok(receipt) => effects.receipt = receipt,
            Err(wait) => {
                (decision.action, decision.reason) = (Action::Throttle(wait.seconds), Reason::SharedBudget);
                *effects = Effects::default();
            }
        }
    }
    judgement
}

/// The limit on all that an address has let through without a pass.
pub fn requests(facts: &Facts<'_>, key: Key<AddressRecord>) -> Quota {
    let allowance = facts.policy.allowance;
    Quota::new(Counter::Address(key, |record| &mut record.forwarded), allowance.requests, allowance.window_seconds)
        .own()
}

/// `lent` is noted on the address, whose next proof repays it.
fn allowance(facts: &Facts<'_>, key: Key<AddressRecord>, lent: u32) -> Vec<Quota> {
    let allowance = facts.policy.allowance;
    let (pages_stop, data_stop) = match facts.meter {
        Meter::Page => {
            let calls = (u64::from(allowance.data) * DATA_RESERVE_PERCENT).div_ceil(100) as u32;
            // In a fleet, pacing counts each call twice.
            let reserve = if facts.policy.fleet.is_some() { 2 * calls } else { calls };
            (None, Some(allowance.data.saturating_sub(reserve) + 1))
        }
        // The answer to a write is never withheld, so writes that overdraw the pages are stopped here.
        Meter::Data => ((!facts.request.is_read()).then_some(allowance.pages + 1), None),
        Meter::Asset => (None, Some(allowance.data + FALSE_ASSETS)),
    };
    let quota = |field, limit| Quota::new(Counter::Address(key, field), limit, allowance.window_seconds);
    let mut quotas = Vec::with_capacity(4);
    quotas.extend([
        // The pages are too few to be worth pacing.
        quota(|record| &mut record.pages.served, allowance.pages).counting(Delivery::is_page).stopping_at(pages_stop),
        quota(|record| &mut record.data, allowance.data)
            .counting(Delivery::is_data)
            .stopping_at(data_stop)
            .paced()
            .own(),
        requests(facts, key),
    ]);
    quotas.extend(
        (lent > 0).then(|| quota(|record| &mut record.loan, u32::MAX).counting(Loan::covers).costing(lent).own()),
    );
    quotas
}
