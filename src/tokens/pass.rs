//! The pass: what a visitor holds after a challenge.

use bytemuck::{Pod, Zeroable};
use serde::Serialize;

use super::keys::version_of;
use super::{Audience, Id, Keys, Purpose};
use crate::time::Seconds;

const VERSION: u8 = 2;
/// It has the same fields, and is bound to one user agent.
const BOUND_VERSION: u8 = 1;
/// The id of a pass that the application vouched for ends in this. Ids are Stile's to choose, so no client can
/// aim for it, and a release that does not know of it reads the pass as any other.
const VOUCHED: [u8; 5] = *b"vouch";

/// In order of trust. The numbers are part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// No pass at all, but the mark of a client that failed the probe.
    Barred = 0,
    Limited = 1,
    Browser = 2,
    Human = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pass {
    /// The id of the challenge that earned it, so a replayed proof gains no second budget.
    pub id: Id,
    pub level: Level,
    /// The client's score when it earned the pass.
    pub score: u8,
    /// When its holder first had a pass. It is kept through renewals, so that a pass's age needs no state.
    pub issued: Seconds,
    pub expires: Seconds,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    version: u8,
    level: u8,
    score: u8,
    id: Id,
    issued: [u8; 4],
    expires: [u8; 4],
}

impl Pass {
    pub fn vouched(mut id: Id, issued: Seconds, expires: Seconds) -> Self {
        id.last_chunk_mut().into_iter().for_each(|end| *end = VOUCHED);
        Self { id, level: Level::Human, score: 0, issued, expires }
    }

    pub fn is_vouched(&self) -> bool {
        self.id.ends_with(&VOUCHED)
    }

    pub fn seal(&self, keys: &Keys, audience: Audience<'_>) -> String {
        let layout = Layout {
            version: VERSION,
            level: self.level as u8,
            score: self.score,
            id: self.id,
            issued: self.issued.to_le_bytes(),
            expires: self.expires.to_le_bytes(),
        };
        keys.seal(Purpose::Pass, bytemuck::bytes_of(&layout), audience.any_agent())
    }

    /// The pass, and whether it is outdated: of an earlier version, or signed by an earlier secret.
    pub fn open(token: &[u8], keys: &Keys, audience: Audience<'_>) -> Option<(Self, bool)> {
        let is_bound = version_of(token)? == BOUND_VERSION;
        let audience = if is_bound { audience } else { audience.any_agent() };
        let opened = keys.open::<{ size_of::<Layout>() }>(Purpose::Pass, token, audience)?;
        let layout: Layout = bytemuck::cast(opened.payload);
        let pass = Self {
            id: layout.id,
            level: Level::from_number(layout.level)?,
            score: layout.score,
            issued: Seconds::from_le_bytes(layout.issued),
            expires: Seconds::from_le_bytes(layout.expires),
        };
        (is_bound || layout.version == VERSION).then_some((pass, is_bound || opened.generation > 0))
    }
}

impl Level {
    const ALL: [Self; 4] = [Self::Barred, Self::Limited, Self::Browser, Self::Human];

    pub(super) fn from_number(number: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|level| *level as u8 == number)
    }

    /// Whether this level opens all that `other` does. A limited pass answers a demand for an
    /// interactive challenge, and a browser pass does not.
    pub fn covers(self, other: Self) -> bool {
        self >= other && (self, other) != (Self::Browser, Self::Limited)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::SECRET;
    use crate::tokens::Challenge;

    const AUDIENCE: Audience<'_> = Audience { site: "shop.example", user_agent: "agent" };
    const PASS: Pass =
        Pass { id: *b"twelve bytes", level: Level::Browser, score: 7, issued: 1_800_000_000, expires: 1_800_086_400 };

    fn open(token: &[u8], audience: Audience<'_>) -> Option<Pass> {
        Pass::open(token, &Keys::new(SECRET, &[]), audience).map(|(pass, _)| pass)
    }

    fn token() -> Vec<u8> {
        PASS.seal(&Keys::new(SECRET, &[]), AUDIENCE).into_bytes()
    }

    /// Visitors hold these. Never change this token: add another for a new version.
    #[test]
    fn a_version_1_pass_opens() {
        assert_eq!(
            open(b"AQIHdHdlbHZlIGJ5dGVzANJJa4AjS2sDaHdeK7n2iHXEw1QvzCkXn2TiS6BTSXcTj3NL8rQ89w", AUDIENCE),
            Some(PASS)
        );
    }

    #[test]
    fn a_version_2_pass_opens() {
        assert_eq!(
            open(b"AgIHdHdlbHZlIGJ5dGVzANJJa4AjS2uZuH5kz0xBY1e4o4kzavazYomSYWjixX5HPAqFz-JpFw", AUDIENCE),
            Some(PASS)
        );
    }

    #[test]
    fn a_pass_is_good_for_one_site_and_one_purpose_under_any_user_agent() {
        assert_eq!(open(&token(), AUDIENCE), Some(PASS));
        assert_eq!(open(&token(), Audience { site: "other.example", ..AUDIENCE }), None);
        assert_eq!(open(&token(), Audience { user_agent: "other", ..AUDIENCE }), Some(PASS));
        assert_eq!(open(&token(), Audience { site: "shop.examplea", user_agent: "gent" }), None);
        assert_eq!(Challenge::open(&token(), &Keys::new(SECRET, &[]), AUDIENCE), None);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn any_change_spoils_it(index in 0..token().len(), byte: u8) {
            let mut altered = token();
            prop_assume!(altered[index] != byte);
            altered[index] = byte;
            prop_assert_eq!(open(&altered, AUDIENCE), None);
            prop_assert_eq!(open(&token()[..index], AUDIENCE), None);
        }
    }
}
