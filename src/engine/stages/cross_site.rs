//! Chooses the record that a request is counted on.
//!
//! Any site can make a visitor's browser send requests here, with image tags or forms, and those carry
//! no pass. They have counts of their own, so that they spend nothing of the visitor's.

use std::ops::ControlFlow::Continue;

use super::{Flow, banned};
use crate::policy::Facts;
use crate::services::{Bans, Budgets, ClientFlags};
use crate::store::{AddressRecord, Row};

pub fn record<'a, 'b>(
    facts: &Facts<'_>,
    budgets: &'b Budgets,
    flags: &ClientFlags,
    bans: &Bans,
) -> Flow<'a, Row<'b, AddressRecord>> {
    let own = budgets.address(facts);
    if !facts.is_cross_site() {
        return Continue(own);
    }
    // A blocked client must not get by with the claim that another site sent it.
    banned::check(facts, flags.read(facts, &own.read()), bans)?;
    Continue(budgets.cross_site(facts))
}
