//! The records about the whole site.

use bytemuck::{Pod, Zeroable};

use super::backend::{self, Store};
use super::sharing::{Field, Limits, NEVER, Shared};
use super::table::{PINNED, Record};
use super::{Salt, Window};
use crate::time::Seconds;

const KEY: &str = "stile/site2";
/// The salt alone, for a host that saves some of the tables.
const SAVED_SALT: &str = "stile/salt1";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SiteRecord {
    /// Kept here, so that rotating the secret does not scatter the tables.
    salt: [u8; 16],
    /// 1 from when this proxy has announced a surge until it has announced the end.
    pub is_in_surge: u32,
    pub warned_of_proxy: u32,
}

impl SiteRecord {
    /// The salt of the tables. The first worker to start sets it to `fresh`.
    pub fn salt(store: &dyn Store, fresh: Salt) -> Salt {
        let settle = |salt: &mut [u8; 16], fresh: Salt| {
            if *salt == [0; 16] {
                *salt = fresh.0;
            }
            Salt(*salt)
        };
        let saved = backend::modify_pod(store, SAVED_SALT, |salt| settle(salt, fresh));
        Self::update(store, |site| settle(&mut site.salt, saved))
    }

    /// Changes the record atomically. `change` may run more than once.
    pub fn update<T>(store: &dyn Store, change: impl FnMut(&mut Self) -> T) -> T {
        backend::modify_pod(store, KEY, change)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SurgeRecord {
    /// Page views without a pass, and the proofs that came back.
    pub views: Window,
    pub proofs: Window,
    pub until: Seconds,
}

impl Record for SurgeRecord {
    fn weight(&self, _: Seconds) -> u32 {
        if *self == Self::zeroed() { 0 } else { PINNED }
    }
}

impl Shared for SurgeRecord {
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![
            Field::Count(&mut self.views, NEVER),
            Field::Count(&mut self.proofs, NEVER),
            Field::Until(&mut self.until, true),
        ]
    }
}
