//! A fixed-size table of records in the shared store.
//!
//! Envoy never frees a key, so the keys are a fixed set of buckets. A record's bucket comes
//! from a keyed hash, so nobody can aim at another's. A newcomer to a full bucket replaces the
//! lightest record, so a flood of new addresses displaces only its own kind.

use std::hash::Hasher;
use std::marker::PhantomData;

use bytemuck::Pod;
use siphasher::sip128::{Hasher128, SipHasher13};

use super::fleet::{Change, Shared};
use super::store::{self, Store};
use crate::time::Seconds;

const SLOTS: usize = 12;
const TAG_BYTES: usize = 6;

/// The weight of a record that gives way only where its whole bucket weighs as much.
pub const PINNED: u32 = u32::MAX;

pub trait Record: Pod + PartialEq + Shared {
    /// Names the table and the version of its layout: change it when the fields change.
    const TABLE: &str;
    /// Up to 65,536.
    const BUCKETS: u32;

    /// How much would be lost by forgetting this record; 0 once it has expired.
    fn weight(&self, now: Seconds) -> u32;
}

/// Keys the hash that places records.
#[derive(Clone, Copy)]
pub struct Salt(pub [u8; 16]);

/// Where one record lives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Key<R> {
    /// The same on every proxy.
    name: [u8; 16],
    bucket: u32,
    tag: [u8; TAG_BYTES],
    record: PhantomData<R>,
}

impl Salt {
    pub fn hash(self, parts: &[&[u8]]) -> u128 {
        let mut hasher = SipHasher13::new_with_key(&self.0);
        for part in parts {
            hasher.write(&(part.len() as u32).to_le_bytes());
            hasher.write(part);
        }
        hasher.finish128().as_u128()
    }

    pub fn key<R: Record>(self, parts: &[&[u8]]) -> Key<R> {
        self.named(match parts {
            [short] if short.len() <= 16 => short.iter().fold(0, |name, byte| name << 8 | u128::from(*byte)),
            _ => Self([0; 16]).hash(parts),
        })
    }

    pub(super) fn named<R: Record>(self, name: u128) -> Key<R> {
        let hash = SipHasher13::new_with_key(&self.0).hash(&name.to_le_bytes()).as_u128();
        let [.., a, b, c, d, e, f] = hash.to_le_bytes();
        // The set bit keeps a tag from matching an empty slot.
        Key {
            name: name.to_le_bytes(),
            bucket: hash as u32 % R::BUCKETS,
            tag: [a | 1, b, c, d, e, f],
            record: PhantomData,
        }
    }
}

impl<R: Record> Key<R> {
    /// The tag stands on both sides of its record. nginx copies a value after unlocking it, and
    /// this way a slot caught while changing owners belongs to nobody.
    const SLOT_BYTES: usize = TAG_BYTES + size_of::<R>() + TAG_BYTES;

    /// The record, or zeros.
    pub fn read(&self, store: &dyn Store) -> R {
        let bucket = store.get(&bucket_name::<R>(self.bucket)).map(|(bytes, _)| bytes).unwrap_or_default();
        let slot = bucket.chunks_exact(Self::SLOT_BYTES).find(|slot| self.owns(slot));
        slot.map_or_else(R::zeroed, record_in)
    }

    /// Changes the record atomically. `change` may run more than once.
    pub fn update<T>(&self, store: &dyn Store, now: Seconds, mut change: impl FnMut(&mut R) -> T) -> T {
        // Only this much is compiled anew for each caller.
        let mut result = None;
        loop {
            self.update_everywhere(store, now, &mut |record| result = Some(change(record)));
            if let Some(result) = result {
                return result;
            }
        }
    }

    /// Has the fleet's copy fetched, for a later request.
    pub fn ask_fleet(&self, store: &dyn Store, now: Seconds) {
        store.journal().inspect(|journal| journal.add(self.question(), now));
    }

    pub fn question(&self) -> Change {
        Change {
            key: format!("{}:{:x}", R::NAME, u128::from_le_bytes(self.name)),
            urgency: R::urgency(1),
            parts: Vec::new(),
        }
    }

    fn update_everywhere(&self, store: &dyn Store, now: Seconds, change: &mut dyn FnMut(&mut R)) {
        let mut states = self.update_here(store, now, change);
        if let Some(journal) = store.journal().filter(|_| !R::NAME.is_empty() && states[0] != states[1]) {
            let urgency = R::urgency(states[1].weight(now));
            journal.note(
                (R::NAME, u128::from_le_bytes(self.name)),
                urgency,
                states.each_mut().map(|state| state.fields(&journal.limits)),
                now,
            );
        }
    }

    /// Returns the record before and after.
    pub(super) fn update_here(&self, store: &dyn Store, now: Seconds, change: &mut dyn FnMut(&mut R)) -> [R; 2] {
        store::modify(store, &bucket_name::<R>(self.bucket), SLOTS * Self::SLOT_BYTES, |bucket| {
            let own = bucket.chunks_exact_mut(Self::SLOT_BYTES).find(|slot| self.owns(slot));
            let before = own.as_deref().map_or_else(R::zeroed, record_in);
            let mut record = before;
            change(&mut record);
            let slot = match own {
                _ if record == before => None,
                Some(slot) => Some(slot),
                None => Self::vacate(bucket, now),
            };
            ([before, record], slot.map(|slot| self.write(slot, &record)).is_some())
        })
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

/// On nginx the part before the slash names the shared zone.
pub(super) fn bucket_name<R: Record>(bucket: u32) -> String {
    // `format!` would cost more than the look-up that follows.
    let mut name = String::with_capacity(32);
    name.extend(["stile/", R::TABLE, "."]);
    name.extend([12, 8, 4, 0].into_iter().filter_map(|shift| char::from_digit(bucket >> shift & 15, 16)));
    name
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use bytemuck::Zeroable;

    use super::*;
    use crate::store::{MemoryStore, Revision};

    #[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
    #[repr(C)]
    struct Count(u32);

    impl Shared for Count {}

    impl Record for Count {
        const TABLE: &str = "test";
        const BUCKETS: u32 = 4;

        fn weight(&self, _: Seconds) -> u32 {
            self.0
        }
    }

    fn key(number: u32) -> Key<Count> {
        Salt([7; 16]).key(&[&number.to_le_bytes()])
    }

    #[test]
    fn a_flood_takes_no_more_room_and_displaces_nothing_heavier() {
        let store = MemoryStore::default();
        key(0).update(&store, 0, |count| count.0 = PINNED);
        key(1).update(&store, 0, |count| count.0 = 2);
        (2..5000).for_each(|number| key(number).update(&store, 0, |count| count.0 += 1));
        assert_eq!((key(0).read(&store), key(1).read(&store)), (Count(PINNED), Count(2)));
        assert_eq!(store.bytes(), 4 * SLOTS * Key::<Count>::SLOT_BYTES);
    }

    #[test]
    fn a_flood_takes_one_slot_from_pinned_records_and_is_still_counted() {
        let store = MemoryStore::default();
        let pinned = || (0..1000).filter(|number| key(*number).read(&store) == Count(PINNED)).count();
        (0..1000).for_each(|number| key(number).update(&store, 0, |count| count.0 = PINNED));
        (1000..2000).for_each(|number| key(number).update(&store, 0, |count| count.0 = 5));
        assert_eq!((pinned(), key(1999).read(&store)), (Count::BUCKETS as usize * (SLOTS - 1), Count(5)));
    }

    /// Another worker adds 100 between the first read and its write.
    struct Contended(MemoryStore, Cell<bool>);

    impl Store for Contended {
        fn get(&self, name: &str) -> Option<(Vec<u8>, Revision)> {
            let read = self.0.get(name);
            if self.1.take() {
                key(0).update(&self.0, 0, |count| count.0 += 100);
            }
            read
        }

        fn swap(&self, name: &str, value: &[u8], read: Option<Revision>) -> bool {
            self.0.swap(name, value, read)
        }
    }

    #[test]
    fn a_lost_race_loses_neither_write() {
        let store = Contended(MemoryStore::default(), Cell::new(true));
        key(0).update(&store, 0, |count| count.0 += 1);
        assert_eq!(key(0).read(&store), Count(101));
    }
}
