//! The one record about the whole site.

use bytemuck::{Pod, Zeroable};

use super::store::{self, Store};
use crate::time::Seconds;

const KEY: &str = "stile/site1";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SiteRecord {
    /// Kept here, so that rotating the secret does not scatter the tables.
    pub salt: [u8; 16],
    pub window_until: Seconds,
    /// Page views without a pass, and the proofs that came back, in this window.
    pub views: u32,
    pub proofs: u32,
    /// 0 once the end of a surge has been announced.
    pub surge_until: Seconds,
    pub warned_of_proxy: u32,
}

impl SiteRecord {
    /// Changes the record atomically. `change` may run more than once.
    pub fn update<T>(store: &dyn Store, mut change: impl FnMut(&mut Self) -> T) -> T {
        store::modify(store, KEY, size_of::<Self>(), |bytes| {
            let before = bytemuck::try_pod_read_unaligned(bytes).unwrap_or_else(|_| Self::zeroed());
            let mut record = before;
            let result = change(&mut record);
            bytes.copy_from_slice(bytemuck::bytes_of(&record));
            (result, record != before)
        })
    }
}
