//! The memory that all workers share, as the engine sees it.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::fleet::Journal;

/// Changes with every write to a key.
pub type Revision = u32;

pub trait Store {
    fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)>;

    /// Writes only if the key is still at `read`; `None` means still absent.
    fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool;

    /// Present in a fleet.
    fn journal(&self) -> Option<&Journal> {
        None
    }
}

/// A lost race means that another worker's write went in, so the store as a whole always
/// advances. Past this many, one update is dropped rather than a request held up.
const MAX_TRIES: usize = 64;

/// Reads, changes and writes back one value, again if another worker got there first. An absent
/// value reads as empty. `change` says whether there is anything to write.
pub fn rewrite(store: &dyn Store, key: &str, change: &mut dyn FnMut(&mut Vec<u8>) -> bool) {
    for _ in 0..MAX_TRIES {
        let (value, revision) = store.get(key).unzip();
        let mut value = value.unwrap_or_default();
        if !change(&mut value) || store.swap(key, &value, revision) {
            return;
        }
    }
}

/// The same for a value of `size` bytes. One of another size reads as zeros.
pub fn modify<T>(store: &dyn Store, key: &str, size: usize, mut change: impl FnMut(&mut [u8]) -> (T, bool)) -> T {
    let mut tries = 1;
    loop {
        let (value, revision) = store.get(key).unzip();
        let mut value = value.filter(|value| value.len() == size).unwrap_or_else(|| vec![0; size]);
        let (result, changed) = change(&mut value);
        if !changed || store.swap(key, &value, revision) || tries == MAX_TRIES {
            return result;
        }
        tries += 1;
    }
}

/// `None` for a value caught in the middle of a write.
pub fn read_json<D: DeserializeOwned + Default>(store: &dyn Store, key: &str) -> Option<D> {
    store.get(key).map_or(Some(D::default()), |(bytes, _)| serde_json::from_slice(&bytes).ok())
}

/// Whether the document changed.
pub fn modify_json<D: Serialize + DeserializeOwned + Default>(
    store: &dyn Store,
    key: &str,
    change: &mut dyn FnMut(&mut D),
) -> bool {
    let mut has_changed = false;
    rewrite(store, key, &mut |bytes| {
        let mut document = serde_json::from_slice(bytes).unwrap_or_default();
        change(&mut document);
        let changed = serde_json::to_vec(&document).unwrap_or_default();
        has_changed = std::mem::replace(bytes, changed) != *bytes;
        has_changed
    });
    has_changed
}
