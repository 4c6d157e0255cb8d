//! What is remembered about addresses, clients and passes.

use bytemuck::{Pod, Zeroable};

use super::Window;
use super::table::{PINNED, Record};
use crate::time::Seconds;
use crate::tokens::Level;

/// When records compete for room, a page outweighs this many other requests.
const PAGE_WEIGHT: u32 = 200;

/// Pages served, and whether any went to a request that did not look like a navigation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Pages {
    pub served: Window,
    pub disguised_until: Seconds,
}

impl Pages {
    /// The last page's images must still load, so only navigations are stopped at the limit,
    /// unless this client has shown that its other requests fetch pages too.
    pub fn are_spent(&self, limit: u32, is_navigation: bool, now: Seconds) -> bool {
        self.served.count(now) >= limit && (is_navigation || now < self.disguised_until)
    }
}

/// An IPv4 address or an IPv6 /64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct AddressRecord {
    pub pages: Pages,
    pub agent_pages: Pages,
    pub forwarded: Window,
    pub asked: Window,
    pub passes: Window,
    pub limited_passes: Window,
    pub clicks: Window,
    /// Until then some client here has a `ClientRecord`. It spares everyone else the look-up.
    pub marked_until: Seconds,
}

impl Record for AddressRecord {
    const TABLE: &str = "address2";
    const BUCKETS: u32 = 16_384;

    fn weight(&self, now: Seconds) -> u32 {
        let marks = if now < self.marked_until { 10 } else { 0 };
        let pages = [self.pages.served, self.agent_pages.served, self.passes];
        let pages = pages.iter().fold(marks, |sum: u32, window| sum.saturating_add(window.count(now)));
        let requests = self.forwarded.count(now).max(self.asked.count(now)).max(self.clicks.count(now));
        pages.saturating_mul(PAGE_WEIGHT).saturating_add(requests).min(PINNED - 1)
    }
}

/// One user agent on one address: what can be held against a client that keeps no cookie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct ClientRecord {
    pub wrong_answers: Window,
    pub blocked_until: Seconds,
    pub trapped_until: Seconds,
    /// What the probe last made of it.
    pub suspect_until: Seconds,
    pub bot_until: Seconds,
}

impl Record for ClientRecord {
    const TABLE: &str = "client2";
    const BUCKETS: u32 = 2048;

    fn weight(&self, now: Seconds) -> u32 {
        let marks = u32::from(now < self.suspect_until) + 2 * u32::from(now < self.bot_until);
        if now < self.blocked_until.max(self.trapped_until) {
            PINNED
        } else {
            self.wrong_answers.count(now).saturating_add(marks)
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct PassRecord {
    pub pages: Pages,
    /// A pass keeps its id when it is raised, and starts on a new budget.
    pub human_pages: Pages,
    pub requests: Window,
    pub networks: Distinct,
    pub revoked_until: Seconds,
    /// Until then its holder must answer an interactive challenge.
    pub doubted_until: Seconds,
}

impl PassRecord {
    pub fn pages_at(&mut self, level: Level) -> &mut Pages {
        if level == Level::Human { &mut self.human_pages } else { &mut self.pages }
    }
}

impl Record for PassRecord {
    const TABLE: &str = "pass2";
    const BUCKETS: u32 = 8192;

    fn weight(&self, now: Seconds) -> u32 {
        if now < self.revoked_until.max(self.doubted_until) {
            return PINNED;
        }
        let pages = self.pages.served.count(now).max(self.human_pages.served.count(now)).saturating_mul(PAGE_WEIGHT);
        pages.saturating_add(self.requests.count(now)).min(PINNED - 1)
    }
}

/// One kind of device, by its coarse fingerprint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct DeviceRecord {
    pub networks: Distinct,
}

impl Record for DeviceRecord {
    const TABLE: &str = "device1";
    const BUCKETS: u32 = 1024;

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
    /// Adds one by its hash, and returns how many there are.
    pub fn add(&mut self, hash: u128, now: Seconds, length: Seconds) -> u32 {
        if now >= self.until {
            *self = Self { until: now.saturating_add(length), seen: [0; 2] };
        }
        let seen = bytemuck::cast::<_, u64>(self.seen) | 1 << (hash % 64);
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
