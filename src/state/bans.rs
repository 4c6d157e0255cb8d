//! Who has been banned, why, and how often.

use bytemuck::{Pod, Zeroable};
use serde::Serialize;

use super::table::Record;
use crate::time::Seconds;

/// The numbers are part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Offence {
    RateLimit = 1,
    Trap = 2,
    Honeypot = 3,
    ForgedToken = 4,
}

/// The address's own record has a copy of `until`, which is what a request reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct BanRecord {
    pub subscriber: [u8; 16],
    pub since: Seconds,
    pub until: Seconds,
    /// Until then another offence is a repeat.
    pub remembered_until: Seconds,
    pub count: u16,
    pub offence: u16,
}

impl Record for BanRecord {
    const TABLE: &str = "ban1";
    const BUCKETS: u32 = 1024;

    fn weight(&self, now: Seconds) -> u32 {
        self.remembered_until.saturating_sub(now)
    }
}
