//! What is learnt from outside, with no request waiting for it.

mod bouncer;
mod downloads;
mod fetched;
mod lookups;

pub use bouncer::Bouncer;
pub use downloads::{Download, Downloads};
pub use fetched::Fetched;
pub use lookups::{Lookup, Lookups, Reputation};

use super::Engine;
use crate::store::{JobRecord, Key};

impl Engine {
    pub(super) fn job(&self, name: &str) -> Key<JobRecord> {
        self.salt.key(&[name.as_bytes()])
    }
}
