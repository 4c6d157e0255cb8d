//! Time, as the engine is handed it.

use std::time::{Duration, UNIX_EPOCH};

/// Seconds since 1970, or a length of time. The type lasts until 2106.
pub type Seconds = u32;

/// Milliseconds since 1970.
pub type Millis = u64;

/// The host's clock. Nearly everything is counted in seconds, which a host may have at hand. The engine asks
/// for milliseconds only to time the upstream.
pub trait Clock: Copy {
    fn seconds(self) -> Seconds;
    fn millis(self) -> Millis;
}

/// A clock that has stopped at this second.
impl Clock for Seconds {
    fn seconds(self) -> Seconds {
        self
    }

    fn millis(self) -> Millis {
        Millis::from(self) * 1000
    }
}

pub const MINUTE: Seconds = 60;
/// The window of most counts that the policy does not set.
pub const TEN_MINUTES: Seconds = 10 * MINUTE;
pub const HOUR: Seconds = 60 * MINUTE;
pub const DAY: Seconds = 24 * HOUR;

/// How often the host calls `Engine::on_tick`.
pub const TICK_MS: u32 = 100;

/// Such as 2026-01-05T10:00:00Z.
pub fn iso_8601(time: Seconds) -> String {
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(time.into())).to_string()
}

#[test]
fn dates_keep_to_the_calendar() {
    let dates = [0, 1_709_251_199, 1_798_761_599].map(iso_8601);
    assert_eq!(dates, ["1970-01-01T00:00:00Z", "2024-02-29T23:59:59Z", "2026-12-31T23:59:59Z"]);
}
