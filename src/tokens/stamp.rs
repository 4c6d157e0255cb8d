//! The stamp: when a form was served.
//!
//! It is bound to the site alone, since a cache may hand one page to many browsers.

use bytemuck::{Pod, Zeroable};

use super::{Audience, Id, Keys, Purpose};
use crate::time::Seconds;

const VERSION: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub id: Id,
    pub issued: Seconds,
    /// How long a shared cache may keep its page; 0 if the page was for one visitor.
    pub cache_lifetime: Seconds,
}

/// The page script reads `issued`, so it stays just after the version.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    version: u8,
    issued: [u8; 4],
    cache_lifetime: [u8; 4],
    id: Id,
}

impl Stamp {
    pub fn seal(&self, keys: &Keys, site: &str) -> String {
        let (issued, cache_lifetime) = (self.issued.to_le_bytes(), self.cache_lifetime.to_le_bytes());
        let layout = Layout { version: VERSION, issued, cache_lifetime, id: self.id };
        keys.seal(Purpose::Stamp, bytemuck::bytes_of(&layout), Audience { site, user_agent: "" })
    }

    pub fn open(token: &[u8], keys: &Keys, site: &str) -> Option<Self> {
        let opened = keys.open::<{ size_of::<Layout>() }>(Purpose::Stamp, token, Audience { site, user_agent: "" })?;
        let Layout { version, issued, cache_lifetime, id } = bytemuck::cast(opened.payload);
        let [issued, cache_lifetime] = [issued, cache_lifetime].map(Seconds::from_le_bytes);
        (version == VERSION).then_some(Self { id, issued, cache_lifetime })
    }
}
