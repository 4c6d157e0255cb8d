//! What is remembered of a group's credit, and of what an address's passes have had together.

use bytemuck::{Pod, Zeroable};

use super::Window;
use super::sharing::{Field, Limits, NEVER, Shared};
use super::table::Record;
use crate::time::{MINUTE, Seconds};

const STEPS: usize = 4;
const STEP: Seconds = 12 * MINUTE;
/// A count is forgotten after at most this long. It is under an hour, so a check lifts within one.
pub const CREDIT_MEMORY: Seconds = STEP * STEPS as Seconds;

/// The counts of one group of requests, such as a network or a browser version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Balance {
    /// What its clients had, or asked for, without a pass.
    pub lent: u32,
    /// How much of that turned out to need no proof.
    pub refunded: u32,
    /// How much of it a proof has followed.
    pub repaid: u32,
    /// How many browser passes its clients have asked for.
    pub passes: u32,
    /// How many of its clients have shown a sign of a person.
    pub people: u32,
}

/// A `Balance` in steps of time. Each step is a plain count, so a fleet can add them up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct GroupRecord([[Window; 5]; STEPS]);

/// What the passes that are not human have had at one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct CeilingRecord {
    /// The pages and data of limited passes, together.
    pub limited: Window,
    pub browser_pages: Window,
    pub browser_data: Window,
    /// The end of the wait that a limited pass here was last told of.
    pub wait_until: Seconds,
}

impl Balance {
    pub fn owed(self) -> u32 {
        self.lent.saturating_sub(self.refunded).saturating_sub(self.repaid)
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            lent: self.lent.saturating_add(other.lent),
            refunded: self.refunded.saturating_add(other.refunded),
            repaid: self.repaid.saturating_add(other.repaid),
            passes: self.passes.saturating_add(other.passes),
            people: self.people.saturating_add(other.people),
        }
    }
}

impl GroupRecord {
    pub fn add(&mut self, Balance { lent, refunded, repaid, passes, people }: Balance, now: Seconds) {
        let step = self.0.get_mut((now / STEP) as usize % STEPS).into_iter().flatten();
        for (window, count) in step.zip([lent, refunded, repaid, passes, people]).filter(|(_, count)| *count > 0) {
            window.add_many(count, now, CREDIT_MEMORY - now % STEP);
        }
    }

    pub fn balance(&self, now: Seconds) -> Balance {
        let steps = self.0.iter().map(|step| step.map(|window| window.count(now)));
        steps.fold(Balance::default(), |sum, [lent, refunded, repaid, passes, people]| {
            sum.plus(Balance { lent, refunded, repaid, passes, people })
        })
    }
}

impl Record for GroupRecord {
    fn weight(&self, now: Seconds) -> u32 {
        let balance = self.balance(now);
        balance.lent.saturating_add(balance.repaid)
    }
}

impl Shared for GroupRecord {
    /// Redis answers each change with the fleet's totals, so a proxy hears of the groups that it sees.
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        self.0.as_flattened_mut().iter_mut().map(|window| Field::Count(window, NEVER)).collect()
    }

    /// A wide crawl floods the journal with addresses, and its groups must go ahead of them.
    fn urgency(weight: u32) -> u32 {
        weight.saturating_add(10_000).min(super::sharing::HIGH_URGENCY - 1)
    }
}

impl Record for CeilingRecord {
    fn weight(&self, now: Seconds) -> u32 {
        let pages = self.limited.count(now).saturating_add(self.browser_pages.count(now));
        let wait = if self.wait_until.saturating_add(10 * MINUTE) > now { 1 } else { 0 };
        pages.saturating_add(wait).saturating_mul(50).saturating_add(self.browser_data.count(now))
    }
}

impl Shared for CeilingRecord {
    fn fields(&mut self, limits: &Limits) -> Vec<Field<'_>> {
        vec![
            Field::Count(&mut self.limited, limits.pass_pages),
            Field::Count(&mut self.browser_pages, limits.pass_pages),
            Field::Count(&mut self.browser_data, limits.pass_data),
            Field::Until(&mut self.wait_until, false),
        ]
    }
}
