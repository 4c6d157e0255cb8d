//! The time, and how the command line writes it. It is always UTC.

use std::time::Instant;

pub use stile_filter::tools::iso_8601;
use time::OffsetDateTime;

pub fn now() -> u32 {
    OffsetDateTime::now_utc().unix_timestamp().try_into().unwrap_or(u32::MAX)
}

#[expect(clippy::disallowed_methods, reason = "the ban is for the engine, and this is the command line")]
pub fn instant() -> Instant {
    Instant::now()
}

pub fn time_of_day(seconds: u32) -> String {
    format!("{:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60)
}
