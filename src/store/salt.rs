//! A keyed hash, so that a client cannot choose where its records land.

use std::hash::Hasher;

use siphasher::sip128::{Hasher128, SipHasher13};

#[derive(Clone, Copy)]
pub struct Salt(pub [u8; 16]);

impl Salt {
    pub fn hash(self, parts: &[&[u8]]) -> u128 {
        let mut hasher = SipHasher13::new_with_key(&self.0);
        for part in parts {
            hasher.write_u32((part.len() as u32).to_le());
            if !part.is_empty() {
                hasher.write(part);
            }
        }
        hasher.finish128().as_u128()
    }

    pub(super) fn hash_name(self, name: u128) -> u128 {
        SipHasher13::new_with_key(&self.0).hash(&name.to_le_bytes()).as_u128()
    }
}

/// Names in Redis come from this hash, so it must stay the same in every release.
#[test]
fn each_part_follows_its_length() {
    let whole = SipHasher13::new_with_key(&[7; 16]).hash(b"\x03\0\0\0one\0\0\0\0\x0b\0\0\0a third one");
    assert_eq!(Salt([7; 16]).hash(&[b"one", b"", b"a third one"]), whole.as_u128());
}
