//! What is remembered about addresses, clients and passes.

use bytemuck::{Pod, Zeroable};

use super::Window;
use super::sharing::{ALWAYS, Field, HIGH_URGENCY, Limits, NEVER, Shared};
use super::table::{PINNED, Record};
use crate::time::Seconds;
use crate::tokens::Level;

/// When records compete for room, a page outweighs this many other requests.
const PAGE_WEIGHT: u32 = 200;

/// Pages served, and whether any went to a request that did not look like a navigation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct PageCount {
    pub served: Window,
    /// Until this time, the client is known to fetch pages with requests that claim to be something else.
    pub disguised_until: Seconds,
}

impl PageCount {
    /// Whether the client has shown that requests which claim no page fetch pages too.
    pub fn are_disguised(&self, now: Seconds) -> bool {
        now < self.disguised_until
    }
}

/// The counts of an IPv4 address or an IPv6 /64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct AddressRecord {
    pub pages: PageCount,
    pub agent_pages: PageCount,
    /// Requests without a pass that were let through.
    pub forwarded: Window,
    /// All requests without a pass, for the rate limit.
    pub requests: Window,
    pub passes: Window,
    pub limited_passes: Window,
    pub clicks: Window,
    /// Until this time some client here has a `ClientRecord`. Other addresses are spared that look-up.
    pub flagged_until: Seconds,
    pub data: Window,
    /// What the address's groups were lent for it, which its next proof repays.
    pub loan: Window,
}

impl Record for AddressRecord {
    fn weight(&self, now: Seconds) -> u32 {
        let flags = if now < self.flagged_until { 10 } else { 0 };
        let pages = [self.pages.served, self.agent_pages.served, self.passes];
        let pages = pages.iter().fold(flags, |sum: u32, window| sum.saturating_add(window.count(now)));
        let requests = self.forwarded.count(now).max(self.requests.count(now)).max(self.clicks.count(now));
        let data = self.data.count(now).saturating_mul(PAGE_WEIGHT / 10);
        pages.saturating_mul(PAGE_WEIGHT).saturating_add(data).saturating_add(requests).min(PINNED - 1)
    }
}

/// One user agent on one address: what can be held against a client that keeps no cookie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct ClientRecord {
    pub wrong_answers: Window,
    pub blocked_until: Seconds,
    pub trapped_until: Seconds,
    /// Until this time, its last probe counts as suspect.
    pub suspect_until: Seconds,
    /// Until this time, its last probe counts as that of a bot.
    pub bot_until: Seconds,
}

impl Record for ClientRecord {
    fn weight(&self, now: Seconds) -> u32 {
        let flags = u32::from(now < self.suspect_until) + 2 * u32::from(now < self.bot_until);
        if now < self.blocked_until.max(self.trapped_until) {
            PINNED
        } else {
            self.wrong_answers.count(now).saturating_add(flags)
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct PassRecord {
    pub pages: PageCount,
    /// A pass keeps its id when it is raised, and starts on a new budget.
    pub human_pages: PageCount,
    pub requests: Window,
    pub networks: Distinct,
    pub revoked_until: Seconds,
    /// Until this time, its holder must answer an interactive challenge.
    pub suspect_until: Seconds,
    pub data: Window,
}

impl PassRecord {
    pub fn pages_at(&mut self, level: Level) -> &mut PageCount {
        if level == Level::Human { &mut self.human_pages } else { &mut self.pages }
    }
}

impl Record for PassRecord {
    fn weight(&self, now: Seconds) -> u32 {
        if now < self.revoked_until.max(self.suspect_until) {
            return PINNED;
        }
        let pages = self.pages.served.count(now).max(self.human_pages.served.count(now)).saturating_mul(PAGE_WEIGHT);
        pages
            .saturating_add(self.requests.count(now))
            .saturating_add(self.data.count(now).saturating_mul(4))
            .min(PINNED - 1)
    }
}

/// What this proxy has lately spent of one budget that a fleet shares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct PaceRecord {
    pub spent: Window,
}

impl Record for PaceRecord {
    fn weight(&self, now: Seconds) -> u32 {
        self.spent.count(now)
    }
}

/// One kind of device, by its coarse fingerprint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct DeviceRecord {
    pub networks: Distinct,
}

impl Record for DeviceRecord {
    fn weight(&self, now: Seconds) -> u32 {
        self.networks.count(now)
    }
}

/// The distinct things seen in a span of time, one bit each. Two may share a bit, so the
/// count errs low, in the visitor's favour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Distinct {
    pub(super) until: Seconds,
    pub(super) seen: [u32; 2],
}

impl Distinct {
    /// All that is kept of a hash.
    pub fn bit_of(hash: u128) -> u8 {
        (hash % 64) as u8
    }

    /// Adds one by its hash, and returns how many there are.
    pub fn add(&mut self, hash: u128, now: Seconds, length: Seconds) -> u32 {
        if now >= self.until {
            *self = Self { until: now.saturating_add(length), seen: [0; 2] };
        }
        let seen = bytemuck::cast::<_, u64>(self.seen) | 1 << Self::bit_of(hash);
        self.seen = bytemuck::cast(seen);
        self.count(now)
    }

    pub fn remaining(&self, now: Seconds) -> Seconds {
        self.until.saturating_sub(now)
    }

    pub fn count(&self, now: Seconds) -> u32 {
        if now < self.until { self.seen.iter().map(|bits| bits.count_ones()).sum() } else { 0 }
    }
}

impl Shared for AddressRecord {
    fn fields(&mut self, limits: &Limits) -> Vec<Field<'_>> {
        vec![
            Field::Count(&mut self.pages.served, limits.pages),
            Field::Until(&mut self.pages.disguised_until, false),
            Field::Count(&mut self.agent_pages.served, limits.agent_pages),
            Field::Until(&mut self.agent_pages.disguised_until, false),
            Field::Count(&mut self.forwarded, limits.forwarded),
            Field::Count(&mut self.requests, limits.requests),
            Field::Count(&mut self.passes, limits.passes),
            Field::Count(&mut self.limited_passes, limits.limited_passes),
            Field::Count(&mut self.clicks, limits.clicks),
            Field::Until(&mut self.flagged_until, false),
            Field::Count(&mut self.data, limits.data),
            Field::Count(&mut self.loan, NEVER),
        ]
    }
}

impl Shared for ClientRecord {
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        let ends = [&mut self.blocked_until, &mut self.trapped_until, &mut self.suspect_until, &mut self.bot_until];
        [Field::Count(&mut self.wrong_answers, ALWAYS)]
            .into_iter()
            .chain(ends.map(|end| Field::Until(end, false)))
            .collect()
    }

    fn urgency(weight: u32) -> u32 {
        weight.saturating_mul(1000).min(HIGH_URGENCY - 1)
    }
}

impl Shared for PassRecord {
    fn fields(&mut self, limits: &Limits) -> Vec<Field<'_>> {
        vec![
            Field::Count(&mut self.pages.served, limits.pass_pages),
            Field::Until(&mut self.pages.disguised_until, false),
            Field::Count(&mut self.human_pages.served, limits.human_pages),
            Field::Until(&mut self.human_pages.disguised_until, false),
            Field::Count(&mut self.requests, limits.pass_requests),
            Field::Bits(&mut self.networks.until, &mut self.networks.seen),
            Field::Until(&mut self.revoked_until, true),
            Field::Until(&mut self.suspect_until, true),
            Field::Count(&mut self.data, limits.pass_data),
        ]
    }
}
