//! Getting a challenged submission through afterwards, with nothing typed again.

use super::redeem::Grant;
use super::score::Score;
use super::visit::Visit;
use crate::pages::{Echo, Resend};
use crate::store::UseRecord;
use crate::time::{MINUTE, Seconds};
use crate::tokens::{Challenge, Clearance, Kind, Level};

/// Beyond its challenge's own life: time to go back and upload again.
const GRACE: Seconds = 10 * MINUTE;

const MAX_COOKIES: usize = 4;

impl Visit<'_> {
    /// Whatever the challenge page sends, even by a reload, is sent as the site's own request.
    /// So a request from elsewhere is left for the page that made it to make again.
    pub fn resend(&self, echo: impl FnOnce() -> Option<Echo>) -> Resend {
        if self.request.is_read() || !self.is_navigation {
            Resend::Nothing
        } else if self.request.is_same_origin() {
            echo().map_or(Resend::Reload, Resend::Form)
        } else {
            Resend::Back
        }
    }

    pub fn clearance(&self, challenge: &Challenge, level: Level) -> Clearance {
        let expires = challenge.issued.saturating_add(self.policy.challenge.lifetime_seconds + GRACE);
        Clearance { id: challenge.id, level, demand: challenge.demand, expires }
    }

    /// It must come with a cross-site POST, and it is worth nothing to the application.
    pub fn clearance_cookie(&self, clearance: &Clearance) -> String {
        let token = clearance.seal(&self.policy.keys, self.audience());
        let reach = if self.wants_secure_cookie() { "; SameSite=None; Secure" } else { "" };
        format!("{}-cleared={token}; Max-Age={GRACE}; Path=/{reach}", self.policy.cookie.name)
    }

    /// Uses up the clearance that came with this request.
    pub fn take_clearance(&self) -> Option<Clearance> {
        let name = format!("{}-cleared", self.policy.cookie.name);
        let tokens = self.request.headers.cookies(&name).take(MAX_COOKIES);
        let mut opened = tokens.filter_map(|token| Clearance::open(token, &self.policy.keys, self.audience()));
        opened.find_map(|clearance| self.use_up(clearance))
    }

    pub fn use_up(&self, clearance: Clearance) -> Option<Clearance> {
        let left = clearance.expires.checked_sub(self.now).filter(|left| *left > 0)?;
        let key = self.engine.salt.key::<UseRecord>(&[b"clearance", &clearance.id]);
        key.update(self.store, self.now, |record| record.uses.add_within(1, self.now, left)).then_some(clearance)
    }

    /// Whether it answers a challenge of this kind, on this route.
    pub fn clears(&self, clearance: &Clearance, kind: Kind) -> bool {
        match (clearance.level, kind) {
            (Level::Barred, _) => false,
            (_, Kind::Invisible) => true,
            (Level::Browser, _) => false,
            (Level::Limited, _) => !self.requires_human,
            (Level::Human, Kind::Provider) => self.demand().is_none_or(|demand| demand.id == clearance.demand),
            (Level::Human, _) => true,
        }
    }

    /// A sum clears one submission, so it counts against the address even if a pass is held.
    pub fn grant_for_submission(&self, challenge: &Challenge, score: &Score<'_>) -> Grant {
        match self.grant(challenge, Level::Limited, self.lifetime(Level::Limited), score) {
            Grant::Issued(pass, None) => {
                self.count_pass(Level::Limited).map_or(Grant::Issued(pass, None), Grant::Refused)
            }
            grant => grant,
        }
    }
}
