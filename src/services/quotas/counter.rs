//! Where a quota's count is kept.

use std::any::Any;

use crate::store::{
    AddressRecord, BudgetRecord, CeilingRecord, Key, LeakyBucket, PassRecord, Registered, Tables, UseRecord, Window,
};
use crate::time::Seconds;

type Field<R> = fn(&mut R) -> &mut Window;

/// A record, and one of its counts.
#[derive(Clone, Copy)]
pub enum Counter {
    Address(Key<AddressRecord>, Field<AddressRecord>),
    Ceiling(Key<CeilingRecord>, Field<CeilingRecord>),
    Pass(Key<PassRecord>, Field<PassRecord>),
    /// A count that many addresses share.
    Shared(Key<UseRecord>),
    /// A count that drains by one in this many milliseconds, and so needs no window.
    Bucket(Key<BudgetRecord>, fn(&mut BudgetRecord) -> &mut LeakyBucket, u32),
}

/// A counter's value, inside its record.
pub(super) enum Count<'r> {
    Window(&'r mut Window),
    Bucket(&'r mut LeakyBucket, u64),
}

impl Counter {
    /// The record's table and name.
    pub(super) fn record(&self) -> [&[u8]; 2] {
        match self {
            Self::Address(key, _) => [AddressRecord::TABLE.as_bytes(), key.name()],
            Self::Ceiling(key, _) => [CeilingRecord::TABLE.as_bytes(), key.name()],
            Self::Pass(key, _) => [PassRecord::TABLE.as_bytes(), key.name()],
            Self::Shared(key) => [UseRecord::TABLE.as_bytes(), key.name()],
            Self::Bucket(key, ..) => [BudgetRecord::TABLE.as_bytes(), key.name()],
        }
    }

    pub(super) fn update(self, tables: &Tables, now: Seconds, change: &mut dyn FnMut(&mut dyn Any)) {
        match self {
            Self::Address(key, _) => tables.row_at(key).update(now, |record| change(record)),
            Self::Ceiling(key, _) => tables.row_at(key).update(now, |record| change(record)),
            Self::Pass(key, _) => tables.row_at(key).update(now, |record| change(record)),
            Self::Shared(key) => tables.row_at(key).update(now, |record| change(record)),
            Self::Bucket(key, ..) => tables.row_at(key).update(now, |record| change(record)),
        }
    }

    /// `None` if the record is of another table.
    pub(super) fn count(self, record: &mut dyn Any) -> Option<Count<'_>> {
        Some(match self {
            Self::Address(_, field) => Count::Window(field(record.downcast_mut()?)),
            Self::Ceiling(_, field) => Count::Window(field(record.downcast_mut()?)),
            Self::Pass(_, field) => Count::Window(field(record.downcast_mut()?)),
            Self::Shared(_) => Count::Window(&mut record.downcast_mut::<UseRecord>()?.uses),
            Self::Bucket(_, field, interval_ms) => {
                Count::Bucket(field(record.downcast_mut()?), interval_ms.max(1).into())
            }
        })
    }
}

impl Count<'_> {
    pub fn level(&self, now: Seconds) -> u32 {
        match self {
            Self::Window(window) => window.count(now),
            Self::Bucket(bucket, interval) => bucket.backlog_ms(now).div_ceil(*interval).try_into().unwrap_or(u32::MAX),
        }
    }

    /// How long until the level is below `bound`.
    pub fn wait(&self, bound: u32, now: Seconds) -> Seconds {
        match self {
            Self::Window(window) => window.remaining(now),
            Self::Bucket(bucket, interval) => {
                let excess = bucket.backlog_ms(now).saturating_sub(u64::from(bound.saturating_sub(1)) * interval);
                excess.div_ceil(1000) as Seconds
            }
        }
    }
}
