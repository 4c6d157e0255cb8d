//! Lets an address have a few pages without a pass, and then gives it the invisible check.

use super::Judgement;
use crate::engine::response::{Effects, Payer};
use crate::policy::{Action, Assessment, Facts, Reason};
use crate::services::PageBudget;
use crate::store::{AddressRecord, Key};
use crate::tokens::Kind;

/// This is the last stage, so it always decides.
pub fn decide<'a>(
    facts: &Facts<'_>,
    address: &mut AddressRecord,
    key: Key<AddressRecord>,
    scored: &Assessment<'a>,
) -> Judgement<'a> {
    let (allowance, now) = (facts.policy.allowance, facts.now);
    if address.pages.are_spent(allowance.pages, facts.is_navigation, now)
        || !address.forwarded.add_within(allowance.requests, now, allowance.window_seconds)
    {
        return Judgement::new(
            scored.decide(Action::Challenge(Kind::Invisible), Reason::AllowanceSpent),
            Effects::default(),
        );
    }
    if facts.is_navigation {
        address.pages.served.add(now, allowance.window_seconds);
    }
    let effects = Effects::charging(Payer::Address(key, PageBudget::Visitors), facts);
    Judgement::new(scored.decide(Action::Forward, Reason::WithinAllowance), effects)
}
