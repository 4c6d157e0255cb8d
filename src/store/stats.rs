//! Counts of what happened: by the minute, by the hour, and since the start.

use bytemuck::{Pod, Zeroable};

use super::Window;
use super::backend::{self, Store};
use super::sharing::{Field, HIGH_URGENCY, Limits, NEVER, Shared};
use super::table::Record;
use crate::time::Seconds;

/// With room for counters to come, since a fleet stores them by position.
pub const COUNTERS: usize = 192;

const TOTALS: &str = "stile/totals1";

/// The counters of one minute or one hour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct StatsRecord(pub [[Window; 32]; COUNTERS / 32]);

impl Record for StatsRecord {
    fn weight(&self, now: Seconds) -> u32 {
        self.0.as_flattened().iter().map(|window| window.remaining(now)).max().unwrap_or(0)
    }
}

/// What this proxy has counted since it started.
pub fn totals(store: &dyn Store) -> Vec<u64> {
    let bytes = store.get(TOTALS).map_or_else(|| vec![0; COUNTERS * 8], |(bytes, _)| bytes);
    bytes.as_chunks().0.iter().map(|total| u64::from_le_bytes(*total)).collect()
}

pub fn add_to_totals(store: &dyn Store, counts: &[u32; COUNTERS]) {
    backend::modify(store, TOTALS, COUNTERS * 8, |bytes| {
        for (total, count) in bytes.as_chunks_mut().0.iter_mut().zip(counts) {
            *total = u64::from_le_bytes(*total).wrapping_add((*count).into()).to_le_bytes();
        }
        ((), true)
    });
}

impl Shared for StatsRecord {
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        self.0.as_flattened_mut().iter_mut().map(|window| Field::Count(window, NEVER)).collect()
    }

    fn urgency(_: u32) -> u32 {
        HIGH_URGENCY
    }
}
