//! The cache of what reputation providers have said.

use bytemuck::{Pod, Zeroable};

use super::sharing::{Field, Limits, Shared};
use super::table::Record;
use crate::time::Seconds;

/// What each of the two providers says of an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct ReputationRecord(pub [CachedOpinion; 2]);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct CachedOpinion {
    /// The opinion is valid until this time.
    pub until: Seconds,
    /// A worker has claimed the look-up until this time, so no other makes it.
    pub claimed_until: Seconds,
    pub asn: u32,
    pub country: [u8; 2],
    pub measure: u8,
    pub is_anonymiser: u8,
}

impl Record for ReputationRecord {
    fn weight(&self, now: Seconds) -> u32 {
        self.0.iter().map(|opinion| opinion.until.max(opinion.claimed_until).saturating_sub(now)).max().unwrap_or(0)
    }
}

impl Shared for ReputationRecord {
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        self.0
            .iter_mut()
            .map(|opinion| Field::Whole {
                revision: opinion.until,
                until: opinion.until,
                bytes: bytemuck::bytes_of_mut(opinion),
            })
            .collect()
    }
}
