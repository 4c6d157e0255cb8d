//! Weighing the page script's report, and remembering who failed it.

use super::decision::{Action, Decision, Reason, Verdict};
use super::holder::SPAN;
use super::judge::Findings;
use super::visit::Visit;
use crate::detect::environment::{self, device};
use crate::detect::report::Report;
use crate::store::{ClientRecord, DeviceRecord};
use crate::time::{HOUR, Seconds};
use crate::tokens::{Kind, Level, Pass};

/// How long a client that failed is asked to show itself again.
const MEMORY: Seconds = HOUR;

impl<'a> Visit<'a> {
    pub fn weigh_report(&self, report: &Report, findings: &mut Findings<'a>) {
        environment::judge(report, &self.request, &mut findings.evidence);
        let key =
            self.engine.salt.key::<DeviceRecord>(&[self.audience().site.as_bytes(), device::traits(report).as_bytes()]);
        let networks =
            key.update(self.store, self.now, |device| device.networks.add(self.network_hash(), self.now, SPAN));
        device::judge(report, networks, &mut findings.evidence);
        // The page says only whether its own signals fired; their worth is the operator's.
        for (name, points) in &self.policy.scoring.custom {
            if let Some(confidence) = report.custom.get(name).filter(|confidence| **confidence > 0.0) {
                findings.extras.push((name, points * confidence.min(1.0)));
            }
        }
    }

    pub fn remember_suspect(&self) {
        let until = self.after(MEMORY);
        self.mark_client(until, |client| client.suspect_until = until);
    }

    pub fn forget_suspect(&self) {
        self.client_key().update(self.store, self.now, |client| client.suspect_until = 0);
    }

    /// Revokes the client's pass, and returns the `Set-Cookie` that blocks it outright.
    pub fn remember_bot(&self, score: u8) -> String {
        let until = self.after(MEMORY);
        self.mark_client(until, |client| client.bot_until = until);
        if let Some(held) = self.usable_pass() {
            self.mark_pass(&held, |record| self.revoke(record));
        }
        let expires = self.after(self.lifetime(Level::Barred));
        self.cookie(&Pass { id: self.engine.entropy.id(), level: Level::Barred, score, issued: self.now, expires })
    }

    /// A client that failed the probe and has no cookie. Someone else may have the same address
    /// and browser, so it is probed again rather than blocked: a person passes without noticing.
    pub fn recognise(&self, client: &ClientRecord, scored: &Decision<'a>) -> Option<Decision<'a>> {
        // A suspect's open page keeps working.
        let is_known = self.now < client.bot_until || self.now < client.suspect_until && self.is_navigation;
        is_known.then(|| {
            let mut score = scored.score.clone();
            score.value = score.value.max(self.policy.scoring.challenge_at);
            Decision {
                action: Action::Challenge(Kind::Invisible),
                reason: Reason::FailedProbe,
                verdict: Verdict::Suspect,
                score,
            }
        })
    }
}
