//! The engine's clock, taken from a log whose times need not be in order.

use stile_filter::Seconds;
use stile_filter::tools::{HOUR, MINUTE};

/// Apache and Envoy log a request when it ends, under the time that it began. So a few old times
/// are long requests, and only this many in a row, or one that is over an hour old, are an older file.
const STRAGGLERS: u32 = 50;

#[derive(Default)]
pub struct Clock {
    now: Seconds,
    /// The log's time that `now` stands for.
    latest: Seconds,
    behind: u32,
    pub restarts: u64,
    pub span: Option<(Seconds, Seconds)>,
}

impl Clock {
    /// Never goes back, and never stands still while the log moves on.
    pub fn advance(&mut self, time: Seconds) -> Seconds {
        let (first, last) = self.span.unwrap_or((time, time));
        self.span = Some((first.min(time), last.max(time)));
        self.behind = if self.latest.saturating_sub(time) > MINUTE { self.behind + 1 } else { 0 };
        if self.behind > STRAGGLERS || self.latest.saturating_sub(time) > HOUR {
            // The two parts lie this far apart, so they share no allowance that they did not share then.
            self.now = self.now.saturating_add((self.latest - time).min(HOUR));
            (self.latest, self.behind) = (time, 0);
            self.restarts += 1;
        }
        self.now = self.now.saturating_add(time.saturating_sub(self.latest));
        self.latest = self.latest.max(time);
        self.now
    }
}
