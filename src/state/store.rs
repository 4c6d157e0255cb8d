//! The memory that all workers share, as the engine sees it.

/// Changes with every write to a key.
pub type Revision = u32;

pub trait Store {
    fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)>;

    /// Writes only if the key is still at `read`; `None` means still absent.
    fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool;
}

/// A lost race means that another worker's write went in, so the store as a whole always
/// advances. Past this many, one update is dropped rather than a request held up.
const MAX_TRIES: usize = 64;

/// Reads, changes and writes back one value of `size` bytes, again if another worker got there
/// first. A value that is absent or of another size reads as zeros; an unchanged one is not written.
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
