//! Lets an address have a few pages and a little data without a pass, and then gives it the invisible check.

use super::Judgement;
use super::credit::{self, Loan};
use crate::engine::response::{Effects, Payer};
use crate::http::Meter;
use crate::policy::{Action, Assessment, Facts, Reason};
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
    key: Key<AddressRecord>,
    scored: &Assessment<'a>,
    loan: Option<Loan>,
) -> Judgement<'a> {
    let (allowance, now) = (facts.policy.allowance, facts.now);
    if !has_room(facts, address) || !address.forwarded.add_within(allowance.requests, now, allowance.window_seconds) {
        return Judgement::new(
            scored.decide(Action::Challenge(Kind::Invisible), Reason::AllowanceSpent),
            Effects::default(),
        );
    }
    address.count_of(facts.meter).map(|count| count.add(now, allowance.window_seconds));
    credit::note(facts, address, loan.map_or(0, |loan| loan.amount));
    let effects = Effects { loan, ..Effects::charging(Payer::Address(key), facts.meter, facts) };
    Judgement::new(scored.decide(Action::Forward, Reason::WithinAllowance), effects)
}

fn has_room(facts: &Facts<'_>, address: &AddressRecord) -> bool {
    let allowance = facts.policy.allowance;
    let (pages, data) = (address.pages.served.count(facts.now), address.data.count(facts.now));
    match facts.meter {
        Meter::Page => {
            pages < allowance.pages && u64::from(data) * 100 <= u64::from(allowance.data) * (100 - DATA_RESERVE_PERCENT)
        }
        // The answer to a write is never withheld, so writes that overdraw the pages are stopped here.
        Meter::Data => data < allowance.data && (facts.request.is_read() || pages <= allowance.pages),
        Meter::Asset => data < allowance.data.saturating_add(FALSE_ASSETS),
    }
}
