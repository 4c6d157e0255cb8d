//! The time, and how the command line writes it. It is always UTC.

use std::time::{Instant, UNIX_EPOCH};

use rustix::time::{ClockId, clock_gettime};
use stile_filter::tools::count_duration;
pub use stile_filter::tools::iso_8601;
use stile_filter::{Clock, Millis, Seconds};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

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

/// A length of time before now, or a day with or without its time.
pub fn parse(text: &str) -> Result<u32, &'static str> {
    let whole = text.trim_end_matches('Z').replace(' ', "T");
    let whole = format!("{whole}{}Z", "0000-00-00T00:00:00".get(whole.len().max(10)..).unwrap_or_default());
    let moment =
        OffsetDateTime::parse(&whole, &Rfc3339).ok().and_then(|moment| moment.unix_timestamp().try_into().ok());
    let before_now = || {
        count_duration(if text == "yesterday" { "1d" } else { text }, 1000)
            .ok()
            .map(|seconds| now().saturating_sub(seconds))
    };
    moment.or_else(before_now).ok_or("expected a time such as 2h, 2026-01-05 or 2026-01-05T10:00")
}

pub fn time_of_day(seconds: u32) -> String {
    format!("{:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60)
}

#[test]
fn a_time_may_be_cut_short() {
    let times =
        ["2027-01-15", "2027-01-15 08:00", "2027-01-15T08:00:01Z", "2027-13-01", "soon"].map(|text| parse(text).ok());
    assert_eq!(times, [Some(1_799_971_200), Some(1_800_000_000), Some(1_800_000_001), None, None]);
}
