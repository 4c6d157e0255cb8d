//! What is remembered of submissions: counts, never fields.

use bytemuck::{Pod, Zeroable};

use super::Window;
use super::sharing::{ALWAYS, Field, Limits, Shared};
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
    /// A token of its was rejected, so until this time an outage of the provider does not let it through.
    pub rejected_until: Seconds,
}

impl Record for SenderRecord {
    fn weight(&self, now: Seconds) -> u32 {
        let offences = 10 * u32::from(now < self.rejected_until || self.strikes.count(now) > 0);
        self.submissions.count(now).saturating_add(self.tokens.count(now)).saturating_add(offences)
    }
}

/// The uses of something: a stamp, a clearance, a budget that many share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct UseRecord {
    pub uses: Window,
}

impl Record for UseRecord {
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
    fn weight(&self, now: Seconds) -> u32 {
        self.until.saturating_sub(now)
    }
}

/// A count over the last hour, in steps of five minutes, so it forgets after 55 to 60.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct RollingHour([Window; STEPS]);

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

impl Shared for SenderRecord {
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        let counts = self.submissions.0.iter_mut().chain([&mut self.tokens, &mut self.strikes]);
        counts
            .map(|window| Field::Count(window, ALWAYS))
            .chain([Field::Until(&mut self.rejected_until, false)])
            .collect()
    }

    fn urgency(weight: u32) -> u32 {
        weight.saturating_mul(400)
    }
}

impl Shared for UseRecord {
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![Field::Count(&mut self.uses, ALWAYS)]
    }

    fn urgency(weight: u32) -> u32 {
        (weight >> 20) * 400
    }
}

impl Shared for TokenRecord {
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![Field::Until(&mut self.until, false)]
    }
}
