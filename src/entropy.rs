//! Unique, unguessable ids from one seed.

use std::cell::Cell;

use crate::store::Salt;
use crate::tokens::Id;

/// A keyed counter. The key comes from the secret, since nginx's randomness can be guessed.
pub struct Entropy {
    key: Salt,
    counter: Cell<u64>,
}

impl Entropy {
    pub fn new(key: Salt) -> Self {
        Self { key, counter: Cell::new(0) }
    }

    pub fn id(&self) -> Id {
        let count = self.counter.replace(self.counter.get().wrapping_add(1));
        let [id @ .., _, _, _, _] = self.key.hash(&[&count.to_le_bytes()]).to_le_bytes();
        id
    }

    /// A number under `end`, which must be small beside 2³².
    pub fn below(&self, end: u32) -> u32 {
        let [a, b, c, d, ..] = self.id();
        u32::from_le_bytes([a, b, c, d]) % end.max(1)
    }

    /// Short enough to read out over the telephone.
    pub fn reference(&self) -> String {
        let [a, b, c, d, e, f, ..] = self.id();
        reference(u64::from_le_bytes([a, b, c, d, e, f, 0, 0]))
    }
}

pub fn reference(hash: u64) -> String {
    format!("{:04x}-{:04x}-{:04x}", hash as u16, (hash >> 16) as u16, (hash >> 32) as u16)
}
