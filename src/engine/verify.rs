//! The page script's answer to a challenge.

use serde::Serialize;

use super::decision::{Action, Decision, Reason, Reply, Verdict};
use super::judge::Findings;
use super::redeem::{Grant, Marking};
use super::visit::Visit;
use crate::challenge::{Challenge, Kind, Level, work};
use crate::pages::Offer;

/// What the page script is told.
#[derive(Default, Serialize)]
pub struct Status {
    /// `pass`, or the action that was taken.
    pub status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<Level>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub challenge: Option<Offer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempts: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
}

impl<'a> Visit<'a> {
    pub fn verify(&self) -> Reply {
        let findings = self.findings(self.ruling(false).extras);
        let token = self.request.headers.get("x-stile-challenge").unwrap_or_default();
        let challenge = self.open_challenge(token);
        if let Some(barred) = self.bar(&findings) {
            return self.turn_down(&barred, None);
        }
        let again = |kind, reason| self.turn_down(&self.decide(&findings, Action::Challenge(kind), reason), None);
        let Some(challenge) = challenge else {
            return again(Kind::Invisible, Reason::BadProof);
        };
        // Challenges hoarded in quiet times are no good once the work has got harder.
        if !self.is_live(&challenge) || challenge.difficulty < self.demanded_difficulty(challenge.kind) {
            return again(challenge.kind, Reason::StaleChallenge);
        }
        if !work::is_proven(token, b"", challenge.difficulty, self.request.headers.text("x-stile-proof")) {
            return again(challenge.kind, Reason::BadProof);
        }
        self.reward(&challenge, &findings)
    }

    fn reward(&self, challenge: &Challenge, findings: &Findings<'a>) -> Reply {
        let scored = self.decide(findings, Action::Forward, Reason::Score);
        let refusal = |action, reason| Decision { action, reason, ..scored.clone() };
        let for_suspects = self.policy.challenge.kind;
        if scored.verdict == Verdict::Suspect && challenge.kind == Kind::Invisible && for_suspects != Kind::Invisible {
            return self.turn_down(&refusal(Action::Challenge(for_suspects), Reason::Score), None);
        }
        if challenge.kind == Kind::Arithmetic {
            let answer = percent_encoding::percent_decode_str(self.request.headers.text("x-stile-answer"));
            match self.mark_answer(challenge, &answer.decode_utf8_lossy()) {
                Marking::Right => {}
                Marking::Wrong(left) => {
                    return self.turn_down(&refusal(Action::Challenge(Kind::Arithmetic), Reason::WrongAnswer), left);
                }
                Marking::LastWrong => {
                    return self.turn_down(&refusal(Action::Block, Reason::TooManyWrongAnswers), None);
                }
            }
        }
        let level = if challenge.kind == Kind::Invisible { Level::Browser } else { Level::Human };
        match self.grant(challenge, level, &scored.score) {
            Grant::Issued(level, cookie) => {
                let reply = Reply::json(200, &Status { status: "pass", level: Some(level), ..Status::default() });
                cookie.into_iter().fold(reply, |reply, cookie| reply.with("set-cookie", cookie))
            }
            Grant::Stale => self.turn_down(&refusal(Action::Challenge(challenge.kind), Reason::StaleChallenge), None),
            Grant::Refused(action) => self.turn_down(&refusal(action, Reason::TooManyPasses), None),
        }
    }

    /// A further challenge comes with the refusal, so the page goes on without a reload.
    fn turn_down(&self, decision: &Decision<'_>, attempts: Option<u32>) -> Reply {
        self.refuse_with(decision, |reference| {
            let challenge = if let Action::Challenge(kind) = decision.action { Some(self.offer(kind)) } else { None };
            let reference = Some(reference.into());
            Reply::json(403, &Status { status: decision.action.name(), challenge, attempts, reference, level: None })
        })
    }
}
