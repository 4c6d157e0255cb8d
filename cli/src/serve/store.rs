//! The store that the workers share.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxBuildHasher;
use stile_filter::{Revision, Store, outlives_a_restart};

const SHARDS: usize = 64;

#[derive(Default)]
struct Shard {
    /// A key is kept as its hash, which saves a miss of the CPU's cache in every look-up. No client chooses a key.
    entries: HashMap<u64, Entry, FxBuildHasher>,
    /// The keys that outlive a restart, each with the revision at which it was last saved.
    kept: Vec<(String, Option<Revision>)>,
}

type Entry = (Box<[u8]>, Revision);

#[derive(Clone)]
pub struct SharedStore(Arc<[Mutex<Shard>; SHARDS]>);

impl Default for SharedStore {
    fn default() -> Self {
        Self(Arc::new(std::array::from_fn(|_| Mutex::default())))
    }
}

impl SharedStore {
    /// Sets a value that an earlier run has saved.
    pub fn restore(&self, key: String, value: Vec<u8>) {
        if let Some((mut shard, hash)) = self.shard(&key) {
            shard.entries.insert(hash, (value.into(), 0));
            shard.kept.push((key, Some(0)));
        }
    }

    /// Gives `save` the values that have changed since the last call, and holds no lock meanwhile.
    pub fn save_changes<E>(&self, mut save: impl FnMut(&str, &[u8]) -> Result<(), E>) -> Result<(), E> {
        for shard in self.0.iter() {
            let mut changes = Vec::new();
            let mut locked = shard.lock().unwrap_or_else(PoisonError::into_inner);
            let Shard { entries, kept } = &mut *locked;
            for (key, saved) in kept {
                let entry = entries.get(&FxBuildHasher.hash_one(key.as_str()));
                if let Some((value, _)) = entry.filter(|(_, revision)| saved.replace(*revision) != Some(*revision)) {
                    changes.push((key.clone(), value.clone()));
                }
            }
            drop(locked);
            changes.iter().try_for_each(|(key, value)| save(key, value))?;
        }
        Ok(())
    }

    /// Makes every value count as changed, since what was saved of it may be lost.
    pub fn forget_saves(&self) {
        for shard in self.0.iter() {
            shard.lock().unwrap_or_else(PoisonError::into_inner).kept.iter_mut().for_each(|(_, saved)| *saved = None);
        }
    }

    fn shard(&self, key: &str) -> Option<(MutexGuard<'_, Shard>, u64)> {
        let hash = FxBuildHasher.hash_one(key);
        let shard = self.0.get(hash as usize % SHARDS)?;
        Some((shard.lock().unwrap_or_else(PoisonError::into_inner), hash))
    }
}

impl Store for SharedStore {
    fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)> {
        let (shard, key) = self.shard(key)?;
        shard.entries.get(&key).map(|(value, revision)| (value.to_vec(), *revision))
    }

    fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool {
        let Some((mut shard, hash)) = self.shard(key) else { return false };
        match shard.entries.get_mut(&hash) {
            Some((kept, revision)) if Some(*revision) == read => {
                if kept.len() == value.len() {
                    kept.copy_from_slice(value);
                } else {
                    *kept = value.into();
                }
                *revision = revision.wrapping_add(1);
            }
            None if read.is_none() => {
                shard.entries.insert(hash, (value.into(), 0));
                shard.kept.extend(outlives_a_restart(key).then(|| (key.into(), None)));
            }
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
