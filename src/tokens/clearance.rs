//! The clearance: proof of a challenge just passed, good for one submission.
//!
//! A pass cannot serve. It would let its holder send any number of suspect forms, and it does
//! not come with a cross-site POST.

use bytemuck::{Pod, Zeroable};

use super::{Audience, Id, Keys, Level, Purpose};
use crate::time::Seconds;

const VERSION: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clearance {
    /// That of its challenge, so a replayed proof clears nothing more.
    pub id: Id,
    pub level: Level,
    /// The captcha requirement that was met, or 0.
    pub requirement: u32,
    pub expires: Seconds,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    version: u8,
    level: u8,
    id: Id,
    requirement: [u8; 4],
    expires: [u8; 4],
}

impl Clearance {
    pub fn seal(&self, keys: &Keys, audience: Audience<'_>) -> String {
        let (requirement, expires) = (self.requirement.to_le_bytes(), self.expires.to_le_bytes());
        let layout = Layout { version: VERSION, level: self.level as u8, id: self.id, requirement, expires };
        keys.seal(Purpose::Clearance, bytemuck::bytes_of(&layout), audience)
    }

    pub fn open(token: &[u8], keys: &Keys, audience: Audience<'_>) -> Option<Self> {
        let opened = keys.open::<{ size_of::<Layout>() }>(Purpose::Clearance, token, audience)?;
        let layout: Layout = bytemuck::cast(opened.payload);
        (layout.version == VERSION).then_some(Self {
            id: layout.id,
            level: Level::from_number(layout.level)?,
            requirement: u32::from_le_bytes(layout.requirement),
            expires: Seconds::from_le_bytes(layout.expires),
        })
    }
}
