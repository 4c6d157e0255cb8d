//! What is remembered of outside services, and what they said.

use bytemuck::{Pod, Zeroable};

use super::table::{PINNED, Record};
use super::{Store, Window};
use crate::time::Seconds;

/// Work that one worker does for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct JobRecord {
    pub next_at: Seconds,
    /// In a row.
    pub failures: u32,
    /// When it last succeeded, and how often it has.
    pub done_at: Seconds,
    pub version: u32,
    /// For a job that must stay with one worker.
    pub owner: u32,
    pub calls: Window,
}

impl Record for JobRecord {
    const TABLE: &str = "job1";
    const BUCKETS: u32 = 256;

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

/// What each of the two services says of an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct ReputationRecord(pub [Said; 2]);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Said {
    /// Until then it is known, and until the other it is being asked.
    pub until: Seconds,
    pub asked_until: Seconds,
    pub asn: u32,
    pub country: [u8; 2],
    pub measure: u8,
    pub is_anonymiser: u8,
}

impl Record for ReputationRecord {
    const TABLE: &str = "reputation1";
    const BUCKETS: u32 = 4096;

    fn weight(&self, now: Seconds) -> u32 {
        self.0.iter().map(|said| said.until.max(said.asked_until).saturating_sub(now)).max().unwrap_or(0)
    }
}

/// One fetched list, or directory of keys. There is a key for each URL in the policy.
pub struct Shelf(String);

impl Shelf {
    pub fn of(id: &str) -> Self {
        Self(format!("stile/shelf1.{id}"))
    }

    pub fn read(&self, store: &dyn Store) -> Option<Vec<u8>> {
        store.get(&self.0).map(|(bytes, _)| bytes)
    }

    pub fn write(&self, store: &dyn Store, bytes: &[u8]) -> bool {
        store.swap(&self.0, bytes, store.get(&self.0).map(|(_, revision)| revision))
    }
}
