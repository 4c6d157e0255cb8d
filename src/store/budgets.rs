//! What is remembered of URLs, and of the budgets that pay for new ones.

use bytemuck::{Pod, Zeroable};

use super::sharing::{Field, Limits, Shared};
use super::table::{PINNED, Record};
use crate::time::{DAY, Seconds, TEN_MINUTES};

/// A URL is known once this many networks have been served it.
const KNOWN_AT: usize = 3;

/// A leaky bucket, kept as the time at which it will have drained. Each event adds the time that it takes to drain,
/// so the bucket needs no timer, and proxies can add their changes up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct LeakyBucket {
    until: Seconds,
    /// It is empty this much before `until`.
    early_ms: u32,
}

/// The budgets of one pass, address or network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct BudgetRecord {
    pub documents: LeakyBucket,
    pub calls: LeakyBucket,
}

/// The networks that have lately been served one URL, each by a short hash that is never 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct UrlRecord {
    until: Seconds,
    /// One URL can answer with a page or with JSON, and paying for the cheaper must not buy the other.
    documents: [u16; KNOWN_AT],
    calls: [u16; KNOWN_AT],
}

impl LeakyBucket {
    pub fn until(until: Seconds, early_ms: u32) -> Self {
        Self { until, early_ms }
    }

    /// How long it will take to drain.
    pub fn backlog_ms(self, now: Seconds) -> u64 {
        (u64::from(self.until.saturating_sub(now)) * 1000).saturating_sub(self.early_ms.into())
    }

    /// A negative time takes events back.
    pub fn add_ms(&mut self, ms: i64, now: Seconds) {
        let backlog = self.backlog_ms(now).saturating_add_signed(ms);
        let seconds = backlog.div_ceil(1000);
        *self = match Seconds::try_from(seconds).unwrap_or(Seconds::MAX) {
            0 => Self::default(),
            whole => Self { until: now.saturating_add(whole), early_ms: (seconds * 1000 - backlog) as u32 },
        };
    }
}

impl Record for BudgetRecord {
    fn weight(&self, now: Seconds) -> u32 {
        self.documents.until.max(self.calls.until).saturating_sub(now).min(PINNED - 1)
    }
}

impl Shared for BudgetRecord {
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![Field::Bucket(&mut self.documents), Field::Bucket(&mut self.calls)]
    }
}

impl UrlRecord {
    pub fn is_known(&self, is_call: bool, now: Seconds) -> bool {
        now < self.until && !self.networks(is_call).contains(&0)
    }

    /// Whether this network need not pay for it.
    pub fn is_free_to(&self, network: u16, is_call: bool, now: Seconds) -> bool {
        self.is_known(is_call, now) || now < self.until && self.networks(is_call).contains(&network)
    }

    pub fn add(&mut self, network: u16, is_call: bool, now: Seconds) {
        if now >= self.until {
            *self = Self { until: now.saturating_add(DAY), ..Self::default() };
        }
        let networks = if is_call { &mut self.calls } else { &mut self.documents };
        if let Some(place) = networks.iter_mut().find(|place| [0, network].contains(place)) {
            *place = network;
        }
    }

    fn networks(&self, is_call: bool) -> &[u16] {
        if is_call { &self.calls } else { &self.documents }
    }
}

impl Record for UrlRecord {
    /// A crawl's URLs have one network each, so they displace only each other, the oldest first.
    fn weight(&self, now: Seconds) -> u32 {
        let count = |is_call| self.networks(is_call).iter().filter(|network| **network != 0).count() as u32;
        // Polls make many URLs that nobody asks for again, so they give way to pages.
        let worth = (2 * count(false)).max((2 * count(true)).saturating_sub(1));
        if now < self.until { worth * DAY + (self.until - now) } else { 0 }
    }
}

/// When a client that was told to wait for one URL may come back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct WaitRecord {
    pub from: Seconds,
    pub until: Seconds,
}

impl Record for WaitRecord {
    fn weight(&self, now: Seconds) -> u32 {
        self.until.saturating_sub(now)
    }
}

/// How long one client has lately been told to wait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct DelayRecord {
    /// When its latest wait ends.
    pub until: Seconds,
    /// The seconds that have not been counted, since it has shown no pass yet.
    pub uncounted: Seconds,
    /// Until this time, it is not counted as a further visitor.
    pub counted_until: Seconds,
}

impl Record for DelayRecord {
    fn weight(&self, now: Seconds) -> u32 {
        self.until.saturating_add(TEN_MINUTES).saturating_sub(now)
    }
}
