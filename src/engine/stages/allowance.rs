//! Lets an address have a few pages and a little data without a pass, and then gives it the invisible check.

use super::credit::{self, Loan};
use super::{Judgement, Known};
use crate::engine::response::{Effects, Payer};
use crate::http::Meter;
use crate::policy::{Action, Assessment, Facts, Reason};
use crate::services::{Budgets, Unsynced};
use crate::store::AddressRecord;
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
) -> Judgement<'a> {
    let (allowance, now) = (facts.policy.allowance, facts.now);
    if !has_room(facts, address, known.unsynced_data)
        || !address.forwarded.add_within(allowance.requests, now, allowance.window_seconds)
    {
        return Judgement::new(
            scored.decide(Action::Challenge(Kind::Invisible), Reason::AllowanceSpent),
            Effects::default(),
        );
    }
    address.count_of(facts.meter).map(|count| count.add(now, allowance.window_seconds));
    credit::note(facts, address, loan.map_or(0, |loan| loan.amount));
    let effects = Effects { loan, ..Effects::charging(Payer::Address(known.key), facts.meter, facts) };
    Judgement::new(scored.decide(Action::Forward, Reason::WithinAllowance), effects)
}

/// Notes the data that `decide` let through, so that a fleet can pace it.
pub fn record(facts: &Facts<'_>, judgement: &Judgement<'_>, budgets: &Budgets) {
    if let (Some(Payer::Address(key)), Meter::Data) = (judgement.effects.payer, facts.meter) {
        budgets.note_data(key, facts.now);
    }
}

fn has_room(facts: &Facts<'_>, address: &AddressRecord, unsynced: Unsynced) -> bool {
    let allowance = facts.policy.allowance;
    let data_after = |more| unsynced.total(address.data, more, facts.now);
    let (pages, data) = (address.pages.served.count(facts.now), data_after(0));
    match facts.meter {
        Meter::Page => {
            let reserve = (u64::from(allowance.data) * DATA_RESERVE_PERCENT).div_ceil(100) as u32;
            pages < allowance.pages && (data == 0 || data_after(reserve) <= allowance.data)
        }
        // The answer to a write is never withheld, so writes that overdraw the pages are stopped here.
        Meter::Data => data < allowance.data && (facts.request.is_read() || pages <= allowance.pages),
        Meter::Asset => data < allowance.data.saturating_add(FALSE_ASSETS),
    }
}
