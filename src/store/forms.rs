//! What is remembered of submissions: counts, never fields.

use bytemuck::{Pod, Zeroable};

use super::Window;
use super::table::Record;
use crate::time::{HOUR, Seconds};

const STEPS: usize = 12;
const STEP: Seconds = HOUR / STEPS as Seconds;

/// An address's submissions, captcha tokens and offences.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SenderRecord {
    pub submissions: RollingHour,
    pub tokens: Window,
    pub strikes: Window,
    /// Until then it is not given the benefit of an outage.
    pub doubted_until: Seconds,
}

impl Record for SenderRecord {
    const TABLE: &str = "sender2";
    const BUCKETS: u32 = 1024;

    fn weight(&self, now: Seconds) -> u32 {
        let doubt = 10 * u32::from(now < self.doubted_until || self.strikes.count(now) > 0);
        self.submissions.count(now).saturating_add(self.tokens.count(now)).saturating_add(doubt)
    }
}

/// The uses of something: a stamp, a clearance, a budget that many share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct UseRecord {
    pub uses: Window,
}

impl Record for UseRecord {
    const TABLE: &str = "use1";
    const BUCKETS: u32 = 4096;

    /// Among those used as often, the one nearest its end gives way.
    fn weight(&self, now: Seconds) -> u32 {
        (self.uses.count(now).min(100) << 20).saturating_add(self.uses.remaining(now))
    }
}

/// How the check of a challenge's captcha token stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct TokenRecord {
    pub until: Seconds,
    pub state: u32,
}

impl Record for TokenRecord {
    const TABLE: &str = "token1";
    const BUCKETS: u32 = 1024;

    fn weight(&self, now: Seconds) -> u32 {
        self.until.saturating_sub(now)
    }
}

/// A count over the last hour, in steps of five minutes, so it forgets after 55 to 60.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct RollingHour(pub(super) [Window; STEPS]);

impl RollingHour {
    pub fn count(&self, now: Seconds) -> u32 {
        self.0.iter().fold(0, |sum, step| sum.saturating_add(step.count(now)))
    }

    /// Counts one event and returns the new count.
    pub fn add(&mut self, now: Seconds) -> u32 {
        if let Some(step) = self.0.get_mut((now / STEP) as usize % STEPS) {
            step.add(now, HOUR - now % STEP);
        }
        self.count(now)
    }
}
