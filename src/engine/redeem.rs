//! The steps that both ways of answering a challenge share.

use super::decision::{Action, Decision, Reason, Verdict};
use super::holder::SPAN;
use super::judge::Findings;
use super::score::Score;
use super::visit::Visit;
use crate::store::Window;
use crate::time::Seconds;
use crate::tokens::{Challenge, Level, Pass};

const ATTEMPTS: u32 = 3;

pub enum Marking {
    Right,
    /// The attempts left; `None` if this one was not counted.
    Wrong(Option<u32>),
    LastWrong,
}

pub enum Grant {
    /// With its `Set-Cookie`, unless the client holds a pass as good.
    Issued(Pass, Option<String>),
    /// The pass that this challenge earns has already expired or been used up.
    Stale,
    Refused(Action),
}

impl<'a> Visit<'a> {
    /// The refusal for a client that may not earn a pass at all.
    pub fn bar(&self, findings: &Findings<'a>) -> Option<Decision<'a>> {
        if let Some(listed) = self.judge_by_lists() {
            return (listed.action == Action::Block).then_some(listed);
        }
        let decision = self.decide(findings, Action::Block, Reason::Score);
        let address = self.address_key().read(self.store);
        match self.ban(self.client_record(&address)) {
            Some(reason) => Some(Decision { reason, verdict: Verdict::Bot, ..decision }),
            None => (decision.verdict == Verdict::Bot).then_some(decision),
        }
    }

    pub fn open_challenge(&self, token: &[u8]) -> Option<Challenge> {
        Challenge::open(token, &self.policy.keys, self.audience())
    }

    pub fn is_live(&self, challenge: &Challenge) -> bool {
        challenge.is_live(self.now, self.policy.challenge.lifetime_seconds)
    }

    pub fn mark_answer(&self, challenge: &Challenge, answer: &str) -> Marking {
        match challenge.sum(&self.policy.keys).is_answered_by(answer) {
            Some(true) => {
                self.client_key().update(self.store, self.now, |client| client.wrong_answers = Window::default());
                Marking::Right
            }
            Some(false) if challenge.issued_to == self.address_tag() => self.count_wrong_answer(),
            _ => Marking::Wrong(None),
        }
    }

    fn count_wrong_answer(&self) -> Marking {
        let span = self.policy.challenge.block_seconds;
        self.mark_client(self.after(span), |client| {
            let left = ATTEMPTS.saturating_sub(client.wrong_answers.add(self.now, span));
            if left > 0 {
                return Marking::Wrong(Some(left));
            }
            client.wrong_answers = Window::default();
            client.blocked_until = self.after(span);
            Marking::LastWrong
        })
    }

    pub fn grant(&self, challenge: &Challenge, level: Level, lifetime: Seconds, score: &Score<'_>) -> Grant {
        // With ten tabs open, a late reply must not replace what an earlier one earned.
        if let Some(held) = self.usable_pass().filter(|held| held.level.covers(level)) {
            return Grant::Issued(held, None);
        }
        // Dated from the challenge, so that a replay makes the very same pass.
        let expires = challenge.issued.saturating_add(lifetime);
        let pass = Pass { id: challenge.id, level, score: score.value, issued: challenge.issued, expires };
        if expires <= self.now || !self.is_usable(&pass) {
            return Grant::Stale;
        }
        if let Some(refusal) = self.count_pass(level) {
            return Grant::Refused(refusal);
        }
        self.engine.watch.count_proof();
        self.log(
            &Decision {
                action: Action::Forward,
                reason: Reason::PassIssued,
                verdict: level.into(),
                score: score.clone(),
            },
            None,
        );
        Grant::Issued(pass, Some(self.cookie(&pass)))
    }

    /// The refusal, if the address has had too many.
    pub fn count_pass(&self, level: Level) -> Option<Action> {
        let limits = self.policy.pass;
        self.address_key().update(self.store, self.now, |address| {
            let (issued, limit) = match level {
                Level::Limited => (&mut address.limited_passes, limits.limited_per_address),
                _ => (&mut address.passes, limits.per_address),
            };
            (issued.add(self.now, SPAN) > limit).then(|| Action::Throttle(issued.remaining(self.now)))
        })
    }
}
