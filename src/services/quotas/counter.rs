//! Where a quota's count is kept.

use std::any::Any;

use crate::store::{AddressRecord, CeilingRecord, Key, PassRecord, Registered, Tables, UseRecord, Window};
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
}

impl Counter {
    /// The record's table and name.
    pub(super) fn record(&self) -> [&[u8]; 2] {
        match self {
            Self::Address(key, _) => [AddressRecord::TABLE.as_bytes(), key.name()],
            Self::Ceiling(key, _) => [CeilingRecord::TABLE.as_bytes(), key.name()],
            Self::Pass(key, _) => [PassRecord::TABLE.as_bytes(), key.name()],
            Self::Shared(key) => [UseRecord::TABLE.as_bytes(), key.name()],
        }
    }

    pub(super) fn update(self, tables: &Tables, now: Seconds, change: &mut dyn FnMut(&mut dyn Any)) {
        match self {
            Self::Address(key, _) => tables.row_at(key).update(now, |record| change(record)),
            Self::Ceiling(key, _) => tables.row_at(key).update(now, |record| change(record)),
            Self::Pass(key, _) => tables.row_at(key).update(now, |record| change(record)),
            Self::Shared(key) => tables.row_at(key).update(now, |record| change(record)),
        }
    }

    /// `None` if the record is of another table.
    pub(super) fn window(self, record: &mut dyn Any) -> Option<&mut Window> {
        match self {
            Self::Address(_, field) => record.downcast_mut().map(field),
            Self::Ceiling(_, field) => record.downcast_mut().map(field),
            Self::Pass(_, field) => record.downcast_mut().map(field),
            Self::Shared(_) => record.downcast_mut().map(|UseRecord { uses }| uses),
        }
    }
}
