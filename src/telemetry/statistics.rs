//! The counts of all workers together: by the minute, by the hour, and since the start.

use std::cell::Cell;

use super::Counts;
use crate::store::stats::{self, COUNTERS};
use crate::store::{self, Row, StatsRecord, Table, Tables};
use crate::time::{HOUR, MINUTE, Seconds};

const SINCE: &str = "stile/since1";

/// One minute or one hour, named by its start.
#[derive(Clone, Copy)]
pub struct Period {
    pub start: Seconds,
    length: Seconds,
}

pub struct Statistics {
    tables: Tables,
    periods: Table<StatsRecord>,
    history_seconds: Seconds,
    increments: Cell<Vec<(usize, u32)>>,
    has_begun: Cell<bool>,
}

impl Period {
    /// The last `count` periods, oldest first. The last one holds `now`.
    pub fn latest(count: u32, length: Seconds, now: Seconds) -> impl Iterator<Item = Self> {
        (0..count).rev().map(move |back| Self { start: (now / length).saturating_sub(back) * length, length })
    }
}

impl Statistics {
    pub(super) fn new(tables: &Tables, history_seconds: Seconds) -> Self {
        Self {
            tables: tables.clone(),
            periods: tables.table(),
            history_seconds,
            increments: Cell::default(),
            has_begun: Cell::new(false),
        }
    }

    pub(super) fn add(&self, counts: [u32; COUNTERS], now: Seconds) {
        if !self.has_begun.replace(true) {
            self.since(now);
        }
        let changed = || counts.into_iter().enumerate().filter(|(_, count)| *count > 0);
        if changed().next().is_none() {
            return;
        }
        stats::add_to_totals(self.tables.store(), &counts);
        for (length, kept) in [(MINUTE, HOUR), (HOUR, self.history_seconds)] {
            self.row(Period { start: now - now % length, length }).update(now, |record| {
                let windows = record.0.as_flattened_mut().iter_mut().zip(counts).filter(|(_, count)| *count > 0);
                for (window, count) in windows {
                    window.add_many(count, now, kept + length - now % length);
                }
            });
        }
        self.increments.set(changed().collect());
    }

    /// When the counting began, which is now if nobody has asked before.
    pub fn since(&self, now: Seconds) -> Seconds {
        store::modify_pod(self.tables.store(), SINCE, |since: &mut Seconds| {
            *since = if *since == 0 { now } else { *since };
            *since
        })
    }

    /// The counters that rose on the last tick, each by its index for `Metric::at`.
    pub fn take_increments(&self) -> Vec<(usize, u32)> {
        self.increments.take()
    }

    /// What this proxy has counted since it started.
    pub fn totals(&self) -> Counts {
        let totals = stats::totals(self.tables.store());
        Counts::from_fn(|index| totals.get(index).copied().unwrap_or(0))
    }

    pub fn counts_in(&self, period: Period, now: Seconds) -> Counts {
        let record = self.row(period).read();
        Counts::from_fn(|index| record.0.as_flattened().get(index).map_or(0, |window| window.count(now).into()))
    }

    pub fn row(&self, period: Period) -> Row<'_, StatsRecord> {
        self.periods.row(&[&[period.start.to_be_bytes(), period.length.to_be_bytes()].concat()])
    }
}
