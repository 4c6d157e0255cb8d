//! A worker's cache of passes whose signatures it has checked.

use std::cell::Cell;

use super::ShownPass;
use crate::store::Salt;
use crate::tokens::{Audience, Keys, Pass};

const SLOTS: usize = 4096;

pub struct PassCache {
    /// It comes from the secret, so a client cannot find two tokens with one fingerprint.
    salt: Salt,
    /// Each pass is kept with the fingerprint of its token and audience.
    slots: Vec<Cell<Option<(u128, ShownPass)>>>,
}

impl PassCache {
    pub fn new(salt: Salt) -> Self {
        Self { salt, slots: vec![Cell::new(None); SLOTS] }
    }

    /// Does what `Pass::open` does, at the cost of one short hash for a pass that was seen before.
    pub fn open(&self, token: &[u8], keys: &Keys, audience: Audience<'_>) -> Option<ShownPass> {
        let fingerprint = self.salt.hash(&[token, audience.site.as_bytes(), audience.user_agent.as_bytes()]);
        let slot = self.slots.get(fingerprint as usize % SLOTS)?;
        if let Some((_, shown)) = slot.get().filter(|(known, _)| *known == fingerprint) {
            return Some(shown);
        }
        let (pass, is_outdated) = Pass::open(token, keys, audience)?;
        let shown = ShownPass { pass, is_outdated };
        slot.set(Some((fingerprint, shown)));
        Some(shown)
    }
}
