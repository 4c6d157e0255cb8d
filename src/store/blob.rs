//! A value of any size under one key, such as a fetched list.

use super::Store;

/// Envoy never frees a key, so the ids must come from a bounded set, such as the policy's URLs.
pub struct Blob(String);

impl Blob {
    pub fn named(id: &str) -> Self {
        // The key is a stored name, which lets what was fetched outlast an upgrade.
        Self(format!("stile/shelf1.{id}"))
    }

    pub fn read(&self, store: &dyn Store) -> Option<Vec<u8>> {
        store.get(&self.0).map(|(bytes, _)| bytes)
    }

    pub fn write(&self, store: &dyn Store, bytes: &[u8]) -> bool {
        store.swap(&self.0, bytes, store.get(&self.0).map(|(_, revision)| revision))
    }
}
