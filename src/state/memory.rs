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
        let unchanged = entries.get(key).map(|(_, revision)| *revision) == read;
        if unchanged {
            entries.insert(key.into(), (value.into(), read.map_or(0, |revision| revision.wrapping_add(1))));
        }
        unchanged
    }
}

#[cfg(test)]
impl MemoryStore {
    pub fn bytes(&self) -> usize {
        self.0.borrow().values().map(|(value, _)| value.len()).sum()
    }
}
