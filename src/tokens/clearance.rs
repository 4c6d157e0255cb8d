//! The clearance: proof of a challenge just passed, good for one submission.
//!
//! A pass cannot serve. It would let its holder send any number of suspect forms.

use bytemuck::{Pod, Zeroable};

use super::keys::version_of;
use super::{Audience, Id, Keys, Level, Purpose};
use crate::time::Seconds;

const VERSION: u8 = 2;
/// It has the same fields, and is bound to one user agent.
const BOUND_VERSION: u8 = 1;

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
        keys.seal(Purpose::Clearance, bytemuck::bytes_of(&layout), audience.any_agent())
    }

    pub fn open(token: &[u8], keys: &Keys, audience: Audience<'_>) -> Option<Self> {
        let is_bound = version_of(token)? == BOUND_VERSION;
        let audience = if is_bound { audience } else { audience.any_agent() };
        let opened = keys.open::<{ size_of::<Layout>() }>(Purpose::Clearance, token, audience)?;
        let layout: Layout = bytemuck::cast(opened.payload);
        (is_bound || layout.version == VERSION).then_some(Self {
            id: layout.id,
            level: Level::from_number(layout.level)?,
            requirement: u32::from_le_bytes(layout.requirement),
            expires: Seconds::from_le_bytes(layout.expires),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::SECRET;

    #[test]
    fn every_released_version_opens() {
        let (keys, audience) = (Keys::new(SECRET, &[]), Audience { site: "shop.example", user_agent: "agent" });
        let expected = Clearance { id: *b"twelve bytes", level: Level::Human, requirement: 9, expires: 1_800_000_000 };
        for token in [
            "AQN0d2VsdmUgYnl0ZXMJAAAAANJJawtEDIIv2wBS9H5D-5JtACgMNMNekK-0kSSbEEr4Djai",
            "AgN0d2VsdmUgYnl0ZXMJAAAAANJJaywp7oqv3bK1kODO6IFwwd8qld7tkVGEGelEWKh_Hb_I",
        ] {
            assert_eq!(Clearance::open(token.as_bytes(), &keys, audience), Some(expected));
        }
    }
}
