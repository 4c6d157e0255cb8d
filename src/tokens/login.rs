//! An operator's login to the dashboard.

use bytemuck::{Pod, Zeroable};

use super::{Audience, Id, Keys, Purpose};
use crate::time::Seconds;

const VERSION: u8 = 1;

#[derive(Clone, Copy)]
pub struct Login {
    pub id: Id,
    pub expires: Seconds,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    version: u8,
    id: Id,
    expires: [u8; 4],
}

impl Login {
    pub fn seal(&self, keys: &Keys, audience: Audience<'_>) -> String {
        let layout = Layout { version: VERSION, id: self.id, expires: self.expires.to_le_bytes() };
        keys.seal(Purpose::Login, bytemuck::bytes_of(&layout), audience)
    }

    /// Only the current secret will do: the last one may have been replaced because it leaked.
    pub fn open(token: &[u8], keys: &Keys, audience: Audience<'_>) -> Option<Self> {
        let opened = keys.open::<{ size_of::<Layout>() }>(Purpose::Login, token, audience)?;
        let layout: Layout = bytemuck::cast(opened.payload);
        (layout.version == VERSION && opened.generation == 0)
            .then(|| Self { id: layout.id, expires: Seconds::from_le_bytes(layout.expires) })
    }
}
