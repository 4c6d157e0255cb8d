//! The challenge: a signed task that the edge need not remember.
//!
//! Accepting a bad one gives a bot one pass. Refusing a good one costs a person one more
//! round. So it is bound to the site and the browser, but not to the address, which changes.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::keys::Opened;
use super::{Audience, Id, Keys, Purpose, Sum};
use crate::time::Seconds;

/// Version 2 adds a captcha requirement, and is written only when there is one.
const VERSION: u8 = 1;
const VERSION_WITH_REQUIREMENT: u8 = 2;

/// How far ahead another machine's clock may be.
const CLOCK_SLACK: Seconds = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Invisible = 0,
    Click = 1,
    Arithmetic = 2,
    Provider = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Challenge {
    pub id: Id,
    pub kind: Kind,
    pub difficulty: u8,
    pub issued: Seconds,
    /// A hash of the address that it was issued to. Only a wrong answer from there counts, so
    /// that another site cannot have a visitor blocked by sending wrong answers in their name.
    pub issued_to: u32,
    /// The id of the requirement for a captcha provider's token, or 0.
    pub requirement: u32,
    /// Which secret signed it. It is not part of the token.
    pub generation: usize,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    version: u8,
    kind: u8,
    difficulty: u8,
    id: Id,
    issued: [u8; 4],
    issued_to: [u8; 4],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct LayoutWithRequirement {
    layout: Layout,
    requirement: [u8; 4],
}

impl Challenge {
    pub fn seal(&self, keys: &Keys, audience: Audience<'_>) -> String {
        let layout = Layout {
            version: if self.requirement == 0 { VERSION } else { VERSION_WITH_REQUIREMENT },
            kind: self.kind as u8,
            difficulty: self.difficulty,
            id: self.id,
            issued: self.issued.to_le_bytes(),
            issued_to: self.issued_to.to_le_bytes(),
        };
        let extended = LayoutWithRequirement { layout, requirement: self.requirement.to_le_bytes() };
        let payload = if self.requirement == 0 { bytemuck::bytes_of(&layout) } else { bytemuck::bytes_of(&extended) };
        keys.seal(Purpose::Challenge, payload, audience)
    }

    pub fn open(token: &[u8], keys: &Keys, audience: Audience<'_>) -> Option<Self> {
        let (version, LayoutWithRequirement { layout, requirement }, generation) = match keys
            .open::<{ size_of::<Layout>() }>(Purpose::Challenge, token, audience)
        {
            Some(Opened { payload, generation }) => {
                (VERSION, LayoutWithRequirement { layout: bytemuck::cast(payload), requirement: [0; 4] }, generation)
            }
            None => {
                let opened =
                    keys.open::<{ size_of::<LayoutWithRequirement>() }>(Purpose::Challenge, token, audience)?;
                (VERSION_WITH_REQUIREMENT, bytemuck::cast(opened.payload), opened.generation)
            }
        };
        let kinds = [Kind::Invisible, Kind::Click, Kind::Arithmetic, Kind::Provider];
        let kind = kinds.into_iter().find(|kind| *kind as u8 == layout.kind)?;
        (layout.version == version).then_some(Self {
            id: layout.id,
            kind,
            difficulty: layout.difficulty,
            issued: Seconds::from_le_bytes(layout.issued),
            issued_to: u32::from_le_bytes(layout.issued_to),
            requirement: u32::from_le_bytes(requirement),
            generation,
        })
    }

    pub fn is_live(&self, now: Seconds, lifetime: Seconds) -> bool {
        self.issued <= now.saturating_add(CLOCK_SLACK) && now < self.issued.saturating_add(lifetime)
    }

    /// Derived, so that the token does not carry its own answer.
    pub fn sum(&self, keys: &Keys) -> Sum {
        let [left, right, ..] = keys.derive(self.generation, Purpose::Sum, &self.id);
        Sum::from_entropy(left, right)
    }
}
