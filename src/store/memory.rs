//! A store for one thread, for use outside a proxy.

use std::cell::RefCell;
use std::collections::HashMap;

use super::{Revision, Store};

#[derive(Default)]
pub struct MemoryStore(RefCell<HashMap<String, (Vec<u8>, Revision)>>);

impl Store for MemoryStore {
    fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)> {
        self.0.borrow().get(key).cloned()
    }

    fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool {
        let mut entries = self.0.borrow_mut();
        match entries.get_mut(key) {
            // The value is overwritten in place, since a replay writes for nearly every line.
            Some((kept, revision)) if Some(*revision) == read => {
                value.clone_into(kept);
                *revision = revision.wrapping_add(1);
            }
            None if read.is_none() => drop(entries.insert(key.into(), (value.into(), 0))),
            _ => return false,
        }
        true
    }
}

impl MemoryStore {
    pub fn clear(&self) {
        self.0.take();
    }

    #[cfg(test)]
    pub fn writes(&self) -> u64 {
        self.0.borrow().values().map(|(_, revision)| revision + 1).sum()
    }

    #[cfg(test)]
    pub fn records<R: super::Registered>(&self) -> Vec<R> {
        let (entries, start) = (self.0.borrow(), format!("stile/{}.", R::TABLE));
        let buckets = entries.iter().filter(|(key, _)| key.starts_with(&start));
        buckets.flat_map(|(_, (bucket, _))| super::table::records_in(bucket)).collect()
    }

    #[cfg(test)]
    pub fn bytes(&self) -> usize {
        self.0.borrow().values().map(|(value, _)| value.len()).sum()
    }
}
