//! The page script's answer to a challenge: the work, the report, and perhaps a sum.

use super::decision::{Action, Decision, Reason, Reply, Verdict};
use super::judge::Findings;
use super::redeem::{Grant, Marking};
use super::status::Status;
use super::visit::Visit;
use crate::challenge::{Challenge, Kind, Level, work};
use crate::request::report::{self, Report};
use crate::signals::Evidence;
use crate::signals::behavior::press::shows_a_driver;

/// Where the script is running.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Setting {
    ChallengePage,
    /// On one of the site's own pages, which has been served already: nothing is refused here.
    Background,
}

struct Conclusion<'a> {
    decision: Decision<'a>,
    level: Option<Level>,
    cookie: Option<String>,
    attempts: Option<u32>,
}

impl<'a> From<Decision<'a>> for Conclusion<'a> {
    fn from(decision: Decision<'a>) -> Self {
        Self { decision, level: None, cookie: None, attempts: None }
    }
}

impl<'a> Visit<'a> {
    pub fn verify(&self, setting: Setting) -> Reply {
        let mut findings = self.findings(self.ruling(false).extras);
        let Conclusion { decision, level, cookie, attempts } = match self.examine(&findings) {
            Ok((challenge, report)) => {
                self.weigh_report(&report, &mut findings);
                self.conclude(&challenge, &report, &findings)
            }
            Err(refusal) => refusal.into(),
        };
        let status = Status {
            status: if level.is_some() { "pass" } else { decision.action.name() },
            level,
            attempts,
            result: Some(self.page_result(&decision, &findings.evidence)),
            ..Status::default()
        };
        let reply = if level.is_some() {
            Reply::json(200, &status)
        } else if setting == Setting::Background {
            self.log(&decision, None);
            Reply::json(200, &status)
        } else {
            // A further challenge comes with the refusal, so the page goes on without a reload.
            let challenge = if let Action::Challenge(kind) = decision.action { Some(self.offer(kind)) } else { None };
            self.refuse_with(&decision, |reference| {
                Reply::json(403, &Status { challenge, reference: Some(reference.into()), ..status })
            })
        };
        reply.with_cookie(cookie)
    }

    /// The challenge and the report, if the one is live and the work covers both.
    fn examine(&self, findings: &Findings<'a>) -> Result<(Challenge, Report), Decision<'a>> {
        if let Some(barred) = self.bar(findings) {
            return Err(barred);
        }
        let headers = self.request.headers;
        let [token, report] = ["x-stile-challenge", "x-stile-report"].map(|name| headers.get(name).unwrap_or_default());
        let again = |kind, reason| self.decide(findings, Action::Challenge(kind), reason);
        let challenge = self.open_challenge(token).ok_or_else(|| again(Kind::Invisible, Reason::BadProof))?;
        // Challenges hoarded in quiet times are no good once the work has got harder.
        if !self.is_live(&challenge) || challenge.difficulty < self.demanded_difficulty(challenge.kind) {
            return Err(again(challenge.kind, Reason::StaleChallenge));
        }
        if !work::is_proven(token, report, challenge.difficulty, headers.text("x-stile-proof")) {
            return Err(again(challenge.kind, Reason::BadProof));
        }
        Ok((challenge, report::decode(report).ok_or_else(|| again(challenge.kind, Reason::BadReport))?))
    }

    fn conclude(&self, challenge: &Challenge, report: &Report, findings: &Findings<'a>) -> Conclusion<'a> {
        let scored = self.decide(findings, Action::Forward, Reason::Probe);
        let refusal = |action, reason| Conclusion::from(Decision { action, reason, ..scored.clone() });
        if scored.verdict == Verdict::Bot {
            return Conclusion {
                cookie: Some(self.remember_bot(scored.score.value)),
                ..refusal(Action::Block, Reason::Probe)
            };
        }
        if scored.verdict == Verdict::Suspect && challenge.kind == Kind::Invisible && self.must_do_more() {
            self.remember_suspect();
            return refusal(Action::Challenge(self.policy.challenge.kind), Reason::Probe);
        }
        // Or the background check would swap a lowered or spent pass for a fresh one.
        let can_ask_more = self.enforces() && self.policy.challenge.kind != Kind::Invisible;
        if challenge.kind == Kind::Invisible && can_ask_more && self.owes_interaction() {
            return refusal(Action::Challenge(self.interactive_kind()), Reason::PassBudget);
        }
        let evidence = &findings.evidence;
        if challenge.kind == Kind::Click && !self.accepts_press(challenge, report, evidence) {
            // Voice control clicks just as a script does, so there is always another way.
            return refusal(Action::Challenge(Kind::Arithmetic), Reason::ScriptedPress);
        }
        if challenge.kind == Kind::Arithmetic {
            let answer = percent_encoding::percent_decode_str(self.request.headers.text("x-stile-answer"));
            match self.mark_answer(challenge, &answer.decode_utf8_lossy()) {
                Marking::Right => {}
                Marking::Wrong(attempts) => {
                    return Conclusion {
                        attempts,
                        ..refusal(Action::Challenge(Kind::Arithmetic), Reason::WrongAnswer)
                    };
                }
                Marking::LastWrong => return refusal(Action::Block, Reason::TooManyWrongAnswers),
            }
        }
        let follows_failed_press = challenge.kind == Kind::Arithmetic && self.interactive_kind() == Kind::Click;
        let level = match challenge.kind {
            Kind::Invisible => Level::Browser,
            // A driver reads a sum as easily as it presses a button.
            _ if follows_failed_press && shows_a_driver(evidence) => Level::Limited,
            _ => Level::Human,
        };
        match self.grant(challenge, level, &scored.score) {
            Grant::Issued(pass, cookie) => {
                if cookie.is_some() {
                    self.open_history(&pass, evidence, follows_failed_press);
                }
                Conclusion {
                    level: Some(pass.level),
                    cookie,
                    ..Decision { verdict: pass.level.into(), ..scored }.into()
                }
            }
            Grant::Stale => refusal(Action::Challenge(challenge.kind), Reason::StaleChallenge),
            Grant::Refused(action) => refusal(action, Reason::TooManyPasses),
        }
    }

    fn accepts_press(&self, challenge: &Challenge, report: &Report, probe: &Evidence) -> bool {
        let observation = report.behavior.as_ref().map(|batch| self.observe(batch));
        let press = observation.map(|observation| observation.press(self.is_replayed(&observation, &challenge.id)));
        !self.policy.challenge.judge_press || press.is_some_and(|press| press.is_acceptable(probe))
    }

    /// A suspect who has already passed an interactive challenge is not asked again.
    fn must_do_more(&self) -> bool {
        self.policy.challenge.kind != Kind::Invisible
            && self.usable_pass().is_none_or(|held| held.level != Level::Human)
    }
}
