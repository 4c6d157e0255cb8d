//! How a record describes itself to a fleet. The fleet itself is in `src/fleet`.

use super::table::PINNED;
use super::{LeakyBucket, Window};
use crate::time::Seconds;

/// As the threshold of a count: other proxies hear of it only when they ask.
pub const NEVER: u32 = 0;
/// As the threshold of a count: other proxies hear of every change.
pub const ALWAYS: u32 = 1;
/// Ahead of any address's counts, and behind a revocation.
pub const HIGH_URGENCY: u32 = PINNED - 1;

pub trait Shared {
    /// The fields that a fleet shares. Redis stores them by position, so add only to the end.
    fn fields(&mut self, limits: &Limits) -> Vec<Field<'_>>;

    /// When not all changes can be sent, the most urgent go first. `weight` is the record's own.
    fn urgency(weight: u32) -> u32 {
        weight
    }
}

/// The kinds of field that proxies can change at once and still agree on.
pub enum Field<'a> {
    /// Changes add up. Once the total reaches the threshold, every proxy is told.
    Count(&'a mut Window, u32),
    /// Changes to the backlog add up.
    Bucket(&'a mut LeakyBucket),
    /// The later time wins. If the flag is set, proxies are told ahead of other changes.
    Until(&'a mut Seconds, bool),
    /// Bits are combined, and stay set until the given time.
    Bits(&'a mut Seconds, &'a mut [u32; 2]),
    /// The bytes with the higher revision win, until the given time.
    Whole { revision: u32, until: Seconds, bytes: &'a mut [u8] },
}

/// The totals at which a client is refused, and so at which other proxies must hear of a count.
#[derive(Clone, Copy, Default)]
pub struct Limits {
    pub pages: u32,
    pub data: u32,
    pub agent_pages: u32,
    pub forwarded: u32,
    pub requests: u32,
    pub passes: u32,
    pub limited_passes: u32,
    pub clicks: u32,
    pub pass_pages: u32,
    pub pass_data: u32,
    pub human_pages: u32,
    pub pass_requests: u32,
}

/// Names one shared record, in the same way on every proxy.
#[derive(Clone, Copy)]
pub struct SharedId<'a> {
    pub table: &'a str,
    pub name: u128,
}

/// Hears of every change to a shared record, so that the code that counts knows nothing of Redis.
pub trait ChangeListener {
    fn limits(&self) -> &Limits;

    fn changed(&self, id: SharedId<'_>, urgency: u32, before: &[Field<'_>], after: &[Field<'_>], now: Seconds);

    /// The fleet's copy of this record should be fetched, for a later request.
    fn wanted(&self, id: SharedId<'_>, urgency: u32, now: Seconds);
}
