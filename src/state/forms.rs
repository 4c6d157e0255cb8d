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
pub struct RollingHour {
    step: u32,
    /// The latest first.
    counts: [u16; STEPS],
}

impl RollingHour {
    pub fn count(&self, now: Seconds) -> u32 {
        self.counts.iter().take(STEPS - self.steps_until(now)).copied().map(u32::from).sum()
    }

    /// Counts one event and returns the new count.
    pub fn add(&mut self, now: Seconds) -> u32 {
        let passed = self.steps_until(now);
        self.counts.rotate_right(passed);
        self.counts.iter_mut().take(passed).for_each(|count| *count = 0);
        self.step = self.step.max(now / STEP);
        let [latest, ..] = &mut self.counts;
        *latest = latest.saturating_add(1);
        self.count(now)
    }

    fn steps_until(&self, now: Seconds) -> usize {
        ((now / STEP).saturating_sub(self.step) as usize).min(STEPS)
    }
}
