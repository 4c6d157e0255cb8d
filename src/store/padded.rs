//! A store whose values never shrink, and seldom grow.
//!
//! nginx unlocks a value before it measures and copies it. If another worker shortens the value just then, or moves it
//! to make it longer, the length that the reader is told is not that of its buffer, and its heap is corrupted. So each
//! value is padded to the size that its key has reached, and ends in its true length.

use super::{Revision, Store};

const LENGTH_BYTES: usize = size_of::<u32>();

/// A value that outgrows its size gets this many bytes to spare, and an eighth of its length.
const SPARE_BYTES: usize = 256;

/// A revision holds the stored size in its upper half, so the inner store's revisions must fit in the lower.
pub struct Padded<S>(pub S);

impl<S: Store> Store for Padded<S> {
    fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)> {
        let (mut value, revision) = self.0.get(key)?;
        let size = value.len();
        let length = value.last_chunk().map_or(0, |bytes| u32::from_le_bytes(*bytes) as usize);
        value.truncate(length.min(size.saturating_sub(LENGTH_BYTES)));
        Some((value, (size as Revision) << 32 | revision))
    }

    fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool {
        let needed = value.len() + LENGTH_BYTES;
        let size = match read.map(|read| (read >> 32) as usize) {
            // Most values are buckets, which keep their first length and need nothing spare.
            None => needed,
            Some(size) if size >= needed => size,
            Some(_) => needed + needed / 8 + SPARE_BYTES,
        };
        let mut padded = Vec::with_capacity(size);
        padded.extend_from_slice(value);
        padded.resize(size - LENGTH_BYTES, 0);
        padded.extend((value.len() as u32).to_le_bytes());
        self.0.swap(key, &padded, read.map(|read| read & Revision::from(u32::MAX)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::MemoryStore;

    /// Returns the stored size.
    fn write(store: &Padded<MemoryStore>, value: &[u8]) -> usize {
        assert!(store.swap("key", value, store.get("key").map(|(_, revision)| revision)));
        assert_eq!(store.get("key").unwrap().0, value);
        store.0.bytes()
    }

    #[test]
    fn a_value_that_swells_and_empties_again_and_again_settles_at_one_size() {
        let store = Padded(MemoryStore::default());
        let turn = || Vec::from_iter((0..30_000).step_by(100).map(|length| write(&store, &vec![7; length])));
        let (mut first, second) = (turn(), turn());
        first.dedup();
        let size = *first.last().unwrap();
        assert!(first.is_sorted() && first.len() < 25 && size < 34_100, "{first:?}");
        assert!(second.iter().all(|later| *later == size));
    }

    #[test]
    fn a_value_of_one_length_gets_nothing_spare() {
        let store = Padded(MemoryStore::default());
        assert_eq!([1, 2].map(|byte| write(&store, &[byte; 600])), [604; 2]);
    }

    #[test]
    fn a_write_that_lost_its_race_is_refused() {
        let store = Padded(MemoryStore::default());
        write(&store, b"first");
        let (_, stale) = store.get("key").unwrap();
        write(&store, b"other");
        assert!(!store.swap("key", b"late", Some(stale)) && !store.swap("key", b"late", None));
    }

    #[test]
    fn a_length_caught_in_the_middle_of_a_write_stays_within_the_value() {
        for (stored, read) in [(&b"ab\xff\xff\xff\xff"[..], &b"ab"[..]), (b"ab", b"")] {
            let store = Padded(MemoryStore::default());
            store.0.swap("key", stored, None);
            assert_eq!(store.get("key").unwrap().0, read);
        }
    }
}
