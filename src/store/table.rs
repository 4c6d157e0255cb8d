//! A fixed-size table of records in the shared store.
//!
//! Envoy never frees a key, so the keys are a fixed set of buckets. A record's bucket comes
//! from a keyed hash, so nobody can aim at another's. A newcomer to a full bucket replaces the
//! lightest record, so a flood of new addresses displaces only its own kind.

use std::marker::PhantomData;
use std::rc::Rc;

use bytemuck::Pod;

use super::Salt;
use super::backend::{self, Store};
use super::registry::Registered;
use super::sharing::{ChangeListener, SharedId};
use crate::time::Seconds;

const SLOTS: usize = 12;
const TAG_BYTES: usize = 6;
/// The weight of a record that gives way only where its whole bucket weighs as much.
pub const PINNED: u32 = u32::MAX;

pub trait Record: Pod + PartialEq {
    /// How much would be lost by forgetting this record; 0 once it has expired.
    fn weight(&self, now: Seconds) -> u32;
}

/// The shared store, from which each service takes the tables that it needs.
#[derive(Clone)]
pub struct Tables {
    store: Rc<dyn Store>,
    salt: Salt,
    listener: Option<Rc<dyn ChangeListener>>,
}

pub struct Table<R>(Tables, PhantomData<R>);

/// One record of a table, whether or not it exists yet.
pub struct Row<'t, R> {
    tables: &'t Tables,
    pub key: Key<R>,
}

/// Where one record lives. It can be kept from a request until its response.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Key<R> {
    /// The record's name, which is the same on every proxy.
    name: [u8; 16],
    bucket: u32,
    tag: [u8; TAG_BYTES],
    record: PhantomData<R>,
}

/// Keeps one site's records apart from another's. It is even, and changes a name by exclusive or.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Scope(pub u64);

impl Scope {
    /// It leaves every name as it is.
    pub const DEFAULT: Self = Self(0);

    /// The same for a key of the store.
    pub fn key(self, name: &str) -> String {
        if self == Self::DEFAULT { name.into() } else { format!("{name}.{:x}", self.0) }
    }
}

impl Tables {
    pub fn new(store: Rc<dyn Store>, salt: Salt) -> Self {
        Self { store, salt, listener: None }
    }

    /// The same tables, with their changes reported to `listener`.
    pub fn with_listener(&self, listener: Rc<dyn ChangeListener>) -> Self {
        Self { listener: Some(listener), ..self.clone() }
    }

    /// The same tables, for changes that a fleet must not share.
    pub fn without_listener(&self) -> Self {
        Self { listener: None, ..self.clone() }
    }

    pub fn table<R: Registered>(&self) -> Table<R> {
        Table(self.clone(), PhantomData)
    }

    pub fn row_at<R>(&self, key: Key<R>) -> Row<'_, R> {
        Row { tables: self, key }
    }

    /// For state that does not fit a table.
    pub fn store(&self) -> &dyn Store {
        &*self.store
    }

    /// The same for all workers of one proxy.
    pub fn salt(&self) -> Salt {
        self.salt
    }
}

impl<R: Registered> Table<R> {
    /// The record that these parts name. One short part is its own name, which keeps Redis keys readable.
    pub fn row(&self, parts: &[&[u8]]) -> Row<'_, R> {
        self.row_in(Scope::DEFAULT, parts)
    }

    pub fn row_in(&self, scope: Scope, parts: &[&[u8]]) -> Row<'_, R> {
        let name = match parts {
            [short] if short.len() <= 16 => short.iter().fold(0, |name, byte| name << 8 | u128::from(*byte)),
            _ => Salt([0; 16]).hash(parts),
        };
        // The scope is public. In the lower half, no address can be chosen to cancel it, since an IPv6 subscriber has zeros there.
        self.row_named(name ^ u128::from(scope.0))
    }

    pub fn row_at(&self, key: Key<R>) -> Row<'_, R> {
        self.0.row_at(key)
    }

    pub(super) fn row_named(&self, name: u128) -> Row<'_, R> {
        let hash = self.0.salt.hash_name(name);
        let [.., a, b, c, d, e, f] = hash.to_le_bytes();
        // The set bit keeps a tag from matching an empty slot.
        let tag = [a | 1, b, c, d, e, f];
        self.row_at(Key { name: name.to_le_bytes(), bucket: hash as u32 % R::BUCKETS, tag, record: PhantomData })
    }
}

impl<R: Registered> Row<'_, R> {
    /// The record, or zeros.
    pub fn read(&self) -> R {
        let name = bucket_name(R::TABLE, self.key.bucket);
        let bucket = self.tables.store.get(&name).map(|(bytes, _)| bytes).unwrap_or_default();
        let slot = bucket.chunks_exact(Key::<R>::SLOT_BYTES).find(|slot| self.key.owns(slot));
        slot.map_or_else(R::zeroed, record_in)
    }

    /// Changes the record atomically. `change` may run more than once, so it must change nothing else.
    pub fn update<T>(&self, now: Seconds, mut change: impl FnMut(&mut R) -> T) -> T {
        // The work is behind a `dyn` call, so that it is compiled once for each table and not for each caller.
        let mut result = None;
        loop {
            self.update_and_report(now, &mut |record| result = Some(change(record)));
            if let Some(result) = result {
                return result;
            }
        }
    }

    /// In a fleet, has the shared copy fetched for a later request.
    pub fn prefetch(&self, now: Seconds) {
        if let Some((listener, (id, urgency))) = self.tables.listener.as_ref().zip(self.fetch_request()) {
            listener.wanted(id, urgency, now);
        }
    }

    /// The id and the urgency with which to ask a fleet for this record. `None` for a local table.
    pub fn fetch_request(&self) -> Option<(SharedId<'static>, u32)> {
        R::SHARING.map(|sharing| (self.key.shared_id(sharing.name), (sharing.urgency)(1)))
    }

    fn update_and_report(&self, now: Seconds, change: &mut dyn FnMut(&mut R)) {
        let [mut before, mut after] = self.update_locally(now, change);
        if let Some((listener, sharing)) = self.tables.listener.as_ref().zip(R::SHARING)
            && before != after
        {
            let urgency = (sharing.urgency)(after.weight(now));
            let [before, after] = [&mut before, &mut after].map(|record| (sharing.fields)(record, listener.limits()));
            listener.changed(self.key.shared_id(sharing.name), urgency, &before, &after, now);
        }
    }

    /// Returns the record before and after.
    pub(super) fn update_locally(&self, now: Seconds, change: &mut dyn FnMut(&mut R)) -> [R; 2] {
        let (key, slot_bytes) = (&self.key, Key::<R>::SLOT_BYTES);
        backend::modify(self.tables.store(), &bucket_name(R::TABLE, key.bucket), SLOTS * slot_bytes, |bucket| {
            let own = bucket.chunks_exact_mut(slot_bytes).find(|slot| key.owns(slot));
            let before = own.as_deref().map_or_else(R::zeroed, record_in);
            let mut record = before;
            change(&mut record);
            let slot = match own {
                _ if record == before => None,
                Some(slot) => Some(slot),
                None => Key::<R>::vacate(bucket, now),
            };
            ([before, record], slot.map(|slot| key.write(slot, &record)).is_some())
        })
    }
}

impl<R: Record> Key<R> {
    /// The tag stands on both sides of its record. nginx copies a value after unlocking it, and
    /// this way a slot caught while changing owners belongs to nobody.
    const SLOT_BYTES: usize = TAG_BYTES + size_of::<R>() + TAG_BYTES;

    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// A keyed hash of the record's name, for a worker's own tables.
    pub fn hash(&self) -> u32 {
        let [_, _, rest @ ..] = self.tag;
        u32::from_le_bytes(rest)
    }

    fn shared_id(&self, table: &'static str) -> SharedId<'static> {
        SharedId { table, name: u128::from_le_bytes(self.name) }
    }

    /// A newcomer always gets a slot, or a full bucket would count nothing against it.
    fn vacate(bucket: &mut [u8], now: Seconds) -> Option<&mut [u8]> {
        bucket.chunks_exact_mut(Self::SLOT_BYTES).min_by_key(|slot| record_in::<R>(slot).weight(now))
    }

    fn owns(&self, slot: &[u8]) -> bool {
        slot.first_chunk() == Some(&self.tag) && slot.last_chunk() == Some(&self.tag)
    }

    fn write(&self, slot: &mut [u8], record: &R) {
        if let Some((start, rest)) = slot.split_first_chunk_mut()
            && let Some((middle, end)) =
                rest.split_last_chunk_mut().filter(|(middle, _)| middle.len() == size_of::<R>())
        {
            (*start, *end) = (self.tag, self.tag);
            middle.copy_from_slice(bytemuck::bytes_of(record));
        }
    }
}

fn record_in<R: Record>(slot: &[u8]) -> R {
    let bytes = slot.get(TAG_BYTES..TAG_BYTES + size_of::<R>()).unwrap_or_default();
    bytemuck::try_pod_read_unaligned(bytes).unwrap_or_else(|_| R::zeroed())
}

#[cfg(test)]
pub(super) fn records_in<R: Record>(bucket: &[u8]) -> impl Iterator<Item = R> {
    bucket.chunks_exact(Key::<R>::SLOT_BYTES).map(record_in)
}

/// On nginx the part before the slash names the shared zone.
pub(super) fn bucket_name(table: &str, bucket: u32) -> String {
    // `format!` would cost more than the look-up that follows.
    let mut name = String::with_capacity(32);
    name.extend(["stile/", table, "."]);
    name.extend([12, 8, 4, 0].into_iter().filter_map(|shift| char::from_digit(bucket >> shift & 15, 16)));
    name
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use bytemuck::Zeroable;

    use super::*;
    use crate::store::registry::Sharing;
    use crate::store::{MemoryStore, Revision};

    #[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
    #[repr(C)]
    struct Counter(u32);

    impl Record for Counter {
        fn weight(&self, _: Seconds) -> u32 {
            self.0
        }
    }

    impl Registered for Counter {
        const TABLE: &str = "test";
        const BUCKETS: u32 = 4;
        const SHARING: Option<Sharing<Self>> = None;
    }

    fn table(store: Rc<dyn Store>) -> Table<Counter> {
        Tables::new(store, Salt([7; 16])).table()
    }

    fn row(table: &Table<Counter>, number: u32) -> Row<'_, Counter> {
        table.row(&[&number.to_le_bytes()])
    }

    #[test]
    fn a_flood_takes_no_more_room_and_displaces_nothing_heavier() {
        let store = Rc::new(MemoryStore::default());
        let table = table(store.clone());
        row(&table, 0).update(0, |count| count.0 = PINNED);
        row(&table, 1).update(0, |count| count.0 = 2);
        (2..5000).for_each(|number| row(&table, number).update(0, |count| count.0 += 1));
        assert_eq!((row(&table, 0).read(), row(&table, 1).read()), (Counter(PINNED), Counter(2)));
        assert_eq!(store.bytes(), 4 * SLOTS * Key::<Counter>::SLOT_BYTES);
    }

    #[test]
    fn a_flood_takes_one_slot_from_pinned_records_and_is_still_counted() {
        let table = table(Rc::new(MemoryStore::default()));
        let pinned = || (0..1000).filter(|number| row(&table, *number).read() == Counter(PINNED)).count();
        (0..1000).for_each(|number| row(&table, number).update(0, |count| count.0 = PINNED));
        (1000..2000).for_each(|number| row(&table, number).update(0, |count| count.0 = 5));
        assert_eq!((pinned(), row(&table, 1999).read()), (Counter::BUCKETS as usize * (SLOTS - 1), Counter(5)));
    }

    /// Another worker adds 100 between the first read and its write.
    struct Contended(Rc<MemoryStore>, Cell<bool>);

    impl Store for Contended {
        fn get(&self, name: &str) -> Option<(Vec<u8>, Revision)> {
            let read = self.0.get(name);
            if self.1.take() {
                row(&table(self.0.clone()), 0).update(0, |count| count.0 += 100);
            }
            read
        }

        fn swap(&self, name: &str, value: &[u8], read: Option<Revision>) -> bool {
            self.0.swap(name, value, read)
        }
    }

    #[test]
    fn a_lost_race_loses_neither_write() {
        let table = table(Rc::new(Contended(Rc::default(), Cell::new(true))));
        row(&table, 0).update(0, |count| count.0 += 1);
        assert_eq!(row(&table, 0).read(), Counter(101));
    }
}
