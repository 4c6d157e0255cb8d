//! Clearances, each of which lets one challenged submission through afterwards.

use crate::config::OwnCookie;
use crate::policy::Facts;
use crate::store::{Table, Tables, UseRecord};
use crate::time::{MINUTE, Seconds};
use crate::tokens::{Challenge, Clearance, Kind, Level};

/// A clearance outlives its challenge by this much, which leaves time to go back and upload again.
const GRACE: Seconds = 10 * MINUTE;
const MAX_COOKIES: usize = 4;

pub struct Clearances(Table<UseRecord>);

impl Clearances {
    pub(super) fn new(tables: &Tables) -> Self {
        Self(tables.table())
    }

    /// Uses up the clearance that came with this request.
    pub fn take(&self, facts: &Facts<'_>) -> Option<Clearance> {
        let tokens = facts.own_cookies().filter(|(cookie, _)| *cookie == OwnCookie::Clearance).take(MAX_COOKIES);
        let mut opened = tokens.filter_map(|(_, token)| Clearance::open(token, &facts.policy.keys, facts.audience()));
        opened.find_map(|clearance| self.use_up(clearance, facts.now))
    }

    /// `None` if it has expired or was used before.
    pub fn use_up(&self, clearance: Clearance, now: Seconds) -> Option<Clearance> {
        let left = clearance.expires.checked_sub(now).filter(|left| *left > 0)?;
        let row = self.0.row(&[b"clearance", &clearance.id]);
        row.update(now, |record| record.uses.add_within(1, now, left)).then_some(clearance)
    }
}

/// The clearance that passing `challenge` earns.
pub fn earned_by(facts: &Facts<'_>, challenge: &Challenge, level: Level) -> Clearance {
    let expires = challenge.issued.saturating_add(facts.policy.challenge.lifetime_seconds + GRACE);
    Clearance { id: challenge.id, level, requirement: challenge.requirement, expires }
}

/// The cookie must come with a cross-site POST, and in a frame. That is safe, since it is worth nothing to the application.
pub fn cookie(facts: &Facts<'_>, clearance: &Clearance) -> String {
    let token = clearance.seal(&facts.policy.keys, facts.audience());
    let reach = if facts.wants_secure_cookie() { "; SameSite=None; Secure; Partitioned" } else { "" };
    format!("{}={token}; Max-Age={GRACE}; Path=/{reach}", facts.policy.cookie.name_of(OwnCookie::Clearance))
}

/// Whether a clearance answers a challenge of this kind, on this route.
pub fn answers(facts: &Facts<'_>, clearance: &Clearance, kind: Kind) -> bool {
    match (clearance.level, kind) {
        (Level::Barred, _) => false,
        (_, Kind::Invisible) => true,
        (Level::Browser, _) => false,
        (Level::Limited, _) => !facts.requires_human(),
        (Level::Human, Kind::Provider) => {
            facts.token_requirement().is_none_or(|wanted| wanted.id == clearance.requirement)
        }
        (Level::Human, _) => true,
    }
}
