//! The time, and how the command line writes it. It is always UTC.

use std::time::{Instant, UNIX_EPOCH};

use rustix::time::{ClockId, clock_gettime};
pub use stile_filter::tools::iso_8601;
use stile_filter::{Clock, Millis, Seconds};

/// The engine's clock.
#[derive(Clone, Copy)]
pub struct System;

impl Clock for System {
    fn seconds(self) -> Seconds {
        now()
    }

    fn millis(self) -> Millis {
        UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as Millis
    }
}

/// The kernel's coarse clock is a few milliseconds behind, and much cheaper to read.
pub fn now() -> u32 {
    clock_gettime(ClockId::RealtimeCoarse).tv_sec.try_into().unwrap_or(u32::MAX)
}

#[expect(clippy::disallowed_methods, reason = "the ban is for the engine, and this is the command line")]
pub fn instant() -> Instant {
    Instant::now()
}

pub fn time_of_day(seconds: u32) -> String {
    format!("{:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60)
}
