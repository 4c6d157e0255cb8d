//! Counting within a span of time.

use bytemuck::{Pod, Zeroable};

use crate::time::Seconds;

/// A count that starts with its first event and returns to zero when its time is up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Window {
    until: Seconds,
    count: u32,
}

impl Window {
    pub fn count(self, now: Seconds) -> u32 {
        if now < self.until { self.count } else { 0 }
    }

    pub fn remaining(self, now: Seconds) -> Seconds {
        self.until.saturating_sub(now)
    }

    /// Counts one event and returns the new count.
    pub fn add(&mut self, now: Seconds, length: Seconds) -> u32 {
        self.add_many(1, now, length)
    }

    pub fn add_many(&mut self, events: u32, now: Seconds, length: Seconds) -> u32 {
        if now >= self.until {
            *self = Self { until: now.saturating_add(length), count: 0 };
        }
        self.count = self.count.saturating_add(events);
        self.count
    }

    /// Counts one event if fewer than `limit` have been, and says whether it did.
    pub fn add_within(&mut self, limit: u32, now: Seconds, length: Seconds) -> bool {
        let has_room = self.count(now) < limit;
        if has_room {
            self.add(now, length);
        }
        has_room
    }

    /// Takes back events that were counted at `counted_at`, unless a later window has begun since.
    pub fn refund(&mut self, events: u32, counted_at: Seconds, length: Seconds) {
        if self.until <= counted_at.saturating_add(length) {
            let count = self.count.saturating_sub(events);
            *self = if count == 0 { Self::default() } else { Self { count, ..*self } };
        }
    }

    pub fn take_back(&mut self) {
        self.count = self.count.saturating_sub(1);
    }
}
