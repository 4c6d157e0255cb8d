//! A keyed hash, so that a client cannot choose where its records land.

use std::hash::Hasher;

use siphasher::sip128::{Hasher128, SipHasher13};

#[derive(Clone, Copy)]
pub struct Salt(pub [u8; 16]);

impl Salt {
    pub fn hash(self, parts: &[&[u8]]) -> u128 {
        let mut hasher = SipHasher13::new_with_key(&self.0);
        for part in parts {
            hasher.write(&(part.len() as u32).to_le_bytes());
            hasher.write(part);
        }
        hasher.finish128().as_u128()
    }

    pub(super) fn hash_name(self, name: u128) -> u128 {
        SipHasher13::new_with_key(&self.0).hash(&name.to_le_bytes()).as_u128()
    }
}
