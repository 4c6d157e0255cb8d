//! The memory that all workers share, as the engine sees it.

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Changes with every write to a key.
pub type Revision = u64;

pub trait Store {
    fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)>;

    /// Writes only if the key is still at `read`; `None` means still absent.
    fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool;
}

/// A lost race means that another worker's write went in, so the store as a whole always
/// advances. Past this many, one update is dropped rather than a request held up.
const MAX_TRIES: usize = 64;

/// Reads, changes and writes back one value, again if another worker got there first. An absent
/// value reads as empty. `change` returns its result, and whether there is anything to write.
pub fn rewrite<T>(store: &dyn Store, key: &str, mut change: impl FnMut(&mut Vec<u8>) -> (T, bool)) -> T {
    let mut tries = 1;
    loop {
        let (value, revision) = store.get(key).unzip();
        let mut value = value.unwrap_or_default();
        let (result, has_changed) = change(&mut value);
        if !has_changed || store.swap(key, &value, revision) || tries == MAX_TRIES {
            return result;
        }
        tries += 1;
    }
}

/// Rewrites a value of `size` bytes. A value of any other size reads as zeros.
pub fn modify<T>(store: &dyn Store, key: &str, size: usize, mut change: impl FnMut(&mut [u8]) -> (T, bool)) -> T {
    rewrite(store, key, |value| {
        if value.len() != size {
            *value = vec![0; size];
        }
        change(value)
    })
}

/// Rewrites a value of plain data, which starts as zeros. `change` may run more than once.
pub fn modify_pod<P: Pod, T>(store: &dyn Store, key: &str, mut change: impl FnMut(&mut P) -> T) -> T {
    modify(store, key, size_of::<P>(), |bytes| {
        let mut value = bytemuck::try_pod_read_unaligned(bytes).unwrap_or_else(|_| P::zeroed());
        let result = change(&mut value);
        let has_changed = bytes != bytemuck::bytes_of(&value);
        bytes.copy_from_slice(bytemuck::bytes_of(&value));
        (result, has_changed)
    })
}

/// `None` for a value caught in the middle of a write.
pub fn read_json<D: DeserializeOwned + Default>(store: &dyn Store, key: &str) -> Option<D> {
    store.get(key).map_or(Some(D::default()), |(bytes, _)| serde_json::from_slice(&bytes).ok())
}

/// Rewrites a JSON document, and returns whether it changed.
pub fn modify_json<D: Serialize + DeserializeOwned + Default>(
    store: &dyn Store,
    key: &str,
    change: &mut dyn FnMut(&mut D),
) -> bool {
    rewrite(store, key, |bytes| {
        let mut document = serde_json::from_slice(bytes).unwrap_or_default();
        change(&mut document);
        let changed = serde_json::to_vec(&document).unwrap_or_default();
        let has_changed = std::mem::replace(bytes, changed) != *bytes;
        (has_changed, has_changed)
    })
}
