//! The schedule of periodic work, such as fetching a list.

use bytemuck::{Pod, Zeroable};

use super::Window;
use super::sharing::{ALWAYS, Field, Limits, Shared};
use super::table::{PINNED, Record};
use crate::time::Seconds;

/// Work that one worker does for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct JobRecord {
    pub next_at: Seconds,
    /// How many tries in a row have failed.
    pub failures: u32,
    /// When it last succeeded.
    pub done_at: Seconds,
    /// Rises each time that the job publishes a result.
    pub version: u32,
    /// The worker that holds a job which must stay with one.
    pub owner: u32,
    /// Calls to a service that has a daily budget.
    pub calls: Window,
}

impl Record for JobRecord {
    fn weight(&self, _: Seconds) -> u32 {
        if *self == Self::zeroed() { 0 } else { PINNED }
    }
}

impl JobRecord {
    /// Takes the job if it is due. Should the taker vanish, it is due again after `lease`.
    pub fn claim(&mut self, now: Seconds, lease: Seconds) -> bool {
        let is_due = now >= self.next_at;
        if is_due {
            self.next_at = now.saturating_add(lease);
        }
        is_due
    }

    /// Waits twice as long after each failure.
    pub fn back_off(&mut self, now: Seconds, first: Seconds, longest: Seconds) {
        self.next_at = now.saturating_add(first.saturating_mul(1 << self.failures.min(16)).min(longest));
        self.failures = self.failures.saturating_add(1);
    }
}

/// Only a service's daily budget is shared, since each proxy does its own jobs.
impl Shared for JobRecord {
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![Field::Count(&mut self.calls, ALWAYS)]
    }
}
