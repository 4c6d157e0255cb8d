//! The cache of what reverse DNS has said of a crawler's address.

use bytemuck::{Pod, Zeroable};

use super::table::Record;
use crate::time::Seconds;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct NameRecord {
    pub is_confirmed: u32,
    /// `is_confirmed` holds until this time.
    pub until: Seconds,
    pub next_lookup: Seconds,
}

impl Record for NameRecord {
    /// A confirmation lasts longest, so impostors displace each other.
    fn weight(&self, now: Seconds) -> u32 {
        self.until.max(self.next_lookup).saturating_sub(now)
    }
}
