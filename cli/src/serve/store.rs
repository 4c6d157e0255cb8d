//! The store that the workers share.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxBuildHasher;
use stile_filter::{Revision, Store};

const SHARDS: usize = 64;

/// A key is kept as its hash, which saves a miss of the CPU's cache in every look-up. No client chooses a key.
type Shard = HashMap<u64, (Box<[u8]>, Revision), FxBuildHasher>;

#[derive(Clone)]
pub struct SharedStore(Arc<[Mutex<Shard>; SHARDS]>);

impl Default for SharedStore {
    fn default() -> Self {
        Self(Arc::new(std::array::from_fn(|_| Mutex::default())))
    }
}

impl SharedStore {
    fn shard(&self, key: &str) -> Option<(MutexGuard<'_, Shard>, u64)> {
        let hash = FxBuildHasher.hash_one(key);
        let shard = self.0.get(hash as usize % SHARDS)?;
        Some((shard.lock().unwrap_or_else(PoisonError::into_inner), hash))
    }
}

impl Store for SharedStore {
    fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)> {
        let (shard, key) = self.shard(key)?;
        shard.get(&key).map(|(value, revision)| (value.to_vec(), *revision))
    }

    fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool {
        let Some((mut shard, key)) = self.shard(key) else { return false };
        match shard.get_mut(&key) {
            Some((kept, revision)) if Some(*revision) == read => {
                if kept.len() == value.len() {
                    kept.copy_from_slice(value);
                } else {
                    *kept = value.into();
                }
                *revision = revision.wrapping_add(1);
            }
            None if read.is_none() => drop(shard.insert(key, (value.into(), 0))),
            _ => return false,
        }
        true
    }
}

#[test]
fn no_update_is_lost_between_threads() {
    let store = SharedStore::default();
    let add_one = || {
        let (value, revision) = store.get("count").unzip();
        let count = value.map_or(0, |bytes| String::from_utf8(bytes).unwrap().parse::<u32>().unwrap());
        store.swap("count", (count + 1).to_string().as_bytes(), revision)
    };
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..5000).for_each(|_| while !add_one() {}));
        }
    });
    assert_eq!(store.get("count").unwrap().0, b"20000");
}

#[test]
fn no_two_buckets_have_one_hash() {
    let names = (0..64).flat_map(|table| (0..16_384).map(move |bucket| format!("stile/table{table}.{bucket:04x}")));
    assert_eq!(
        names.map(|name| FxBuildHasher.hash_one(name)).collect::<std::collections::HashSet<_>>().len(),
        64 << 14
    );
}
