//! The page script's answer to a challenge: the work, the report, and perhaps a sum or a token.

use super::captcha::Consultation;
use super::decision::{Action, Decision, Outcome, Reason, Reply, Verdict};
use super::judge::Findings;
use super::redeem::{Grant, Marking};
use super::status::Status;
use super::visit::Visit;
use crate::detect::Evidence;
use crate::detect::behavior::press::shows_a_driver;
use crate::detect::report::{self, Report};
use crate::time::Seconds;
use crate::tokens::{Challenge, Kind, Level, work};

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
    clearance: Option<String>,
    attempts: Option<u32>,
}

impl<'a> From<Decision<'a>> for Conclusion<'a> {
    fn from(decision: Decision<'a>) -> Self {
        Self { decision, level: None, cookie: None, clearance: None, attempts: None }
    }
}

/// How the visitor's own part of a challenge turned out.
enum Part {
    Earned(Level, Seconds),
    /// With the attempts left, after a wrong sum.
    Failed(Action, Reason, Option<u32>),
    Pending(Box<Outcome>),
}

impl<'a> Visit<'a> {
    pub fn verify(&self, setting: Setting) -> Outcome {
        let mut findings = self.findings(self.ruling(false).extras);
        let challenge = self.open_challenge(self.request.headers.get("x-stile-challenge").unwrap_or_default());
        let Conclusion { decision, level, cookie, clearance, attempts } = match self.examine(challenge, &findings) {
            Ok((challenge, report)) => {
                self.weigh_report(&report, &mut findings);
                match self.conclude(&challenge, &report, &findings) {
                    Ok(conclusion) => conclusion,
                    Err(outcome) => return *outcome,
                }
            }
            Err(refusal) => refusal.into(),
        };
        // A forged challenge was never shown.
        if setting == Setting::ChallengePage && challenge.is_some() {
            self.count_answer(level.is_some());
        }
        let status = Status {
            status: if level.is_some() { "pass" } else { decision.action.name() },
            level,
            attempts,
            clearance: clearance.filter(|_| setting == Setting::ChallengePage),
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
            let challenge = match decision.action {
                Action::Challenge(kind) => Some(self.offer_after(kind, challenge.as_ref())),
                _ => None,
            };
            self.refuse_with(&decision, |reference| {
                Reply::json(403, &Status { challenge, reference: Some(reference.into()), ..status })
            })
        };
        Outcome::Reply(reply.with_cookie(cookie))
    }

    /// The challenge and the report, if the one is live and the work covers both.
    fn examine(
        &self,
        challenge: Option<Challenge>,
        findings: &Findings<'a>,
    ) -> Result<(Challenge, Report), Decision<'a>> {
        if let Some(barred) = self.bar(findings) {
            return Err(barred);
        }
        let headers = self.request.headers;
        let [token, report] = ["x-stile-challenge", "x-stile-report"].map(|name| headers.get(name).unwrap_or_default());
        let again = |kind, reason| self.decide(findings, Action::Challenge(kind), reason);
        let challenge = challenge.ok_or_else(|| again(Kind::Invisible, Reason::BadProof))?;
        // Challenges hoarded in quiet times are no good once the work has got harder.
        if !self.is_live(&challenge) || challenge.difficulty < self.demanded_difficulty(challenge.kind) {
            return Err(again(challenge.kind, Reason::StaleChallenge));
        }
        if !work::is_proven(token, report, challenge.difficulty, headers.text("x-stile-proof")) {
            return Err(again(challenge.kind, Reason::BadProof));
        }
        Ok((challenge, report::decode(report).ok_or_else(|| again(challenge.kind, Reason::BadReport))?))
    }

    /// `Err` if the captcha provider must be asked first.
    fn conclude(
        &self,
        challenge: &Challenge,
        report: &Report,
        findings: &Findings<'a>,
    ) -> Result<Conclusion<'a>, Box<Outcome>> {
        let scored = self.decide(findings, Action::Forward, Reason::Probe);
        let refusal = |action, reason| Conclusion::from(Decision { action, reason, ..scored.clone() });
        if scored.verdict == Verdict::Bot {
            let cookie = Some(self.remember_bot(scored.score.value));
            return Ok(Conclusion { cookie, ..refusal(Action::Block, Reason::Probe) });
        }
        let evidence = &findings.evidence;
        let follows_failed_press = challenge.kind == Kind::Arithmetic && self.interactive_kind() == Kind::Click;
        let part = match challenge.kind {
            Kind::Invisible => self.judge_waiting(scored.verdict),
            Kind::Click if self.accepts_press(challenge, report, evidence) => self.earned(Level::Human),
            // Voice control clicks just as a script does, so there is always another way.
            Kind::Click => Part::Failed(Action::Challenge(Kind::Arithmetic), Reason::ScriptedPress, None),
            // A driver reads a sum as easily as it presses a button.
            Kind::Arithmetic if follows_failed_press && shows_a_driver(evidence) => {
                self.judge_sum(challenge, Level::Limited)
            }
            Kind::Arithmetic => self.judge_sum(challenge, Level::Human),
            Kind::Provider => self.judge_token(challenge),
        };
        let (level, lifetime) = match part {
            Part::Earned(level, lifetime) => (level, lifetime),
            Part::Failed(action, reason, attempts) => return Ok(Conclusion { attempts, ..refusal(action, reason) }),
            Part::Pending(outcome) => return Err(outcome),
        };
        Ok(match self.grant(challenge, level, lifetime, &scored.score) {
            Grant::Issued(pass, cookie) => {
                if cookie.is_some() {
                    self.open_history(&pass, evidence, follows_failed_press);
                }
                if level == Level::Human {
                    self.forget_suspect();
                }
                Conclusion {
                    level: Some(pass.level),
                    cookie,
                    clearance: Some(self.clearance_cookie(&self.clearance(challenge, level))),
                    ..Decision { verdict: pass.level.into(), ..scored }.into()
                }
            }
            Grant::Stale => refusal(Action::Challenge(challenge.kind), Reason::StaleChallenge),
            Grant::Refused(action) => refusal(action, Reason::TooManyPasses),
        })
    }

    fn earned(&self, level: Level) -> Part {
        Part::Earned(level, self.lifetime(level))
    }

    fn judge_waiting(&self, verdict: Verdict) -> Part {
        if verdict == Verdict::Suspect && self.must_do_more() {
            self.remember_suspect();
            return Part::Failed(Action::Challenge(self.policy.challenge.kind), Reason::Probe, None);
        }
        // Or the background check would swap a lowered or spent pass for a fresh one.
        if self.enforces()
            && self.policy.challenge.kind != Kind::Invisible
            && let Some(reason) = self.owed_interaction()
        {
            return Part::Failed(Action::Challenge(self.interactive_kind()), reason, None);
        }
        self.earned(Level::Browser)
    }

    fn judge_sum(&self, challenge: &Challenge, level: Level) -> Part {
        let answer = percent_encoding::percent_decode_str(self.request.headers.text("x-stile-answer"));
        match self.mark_answer(challenge, &answer.decode_utf8_lossy()) {
            Marking::Right => self.earned(level),
            Marking::Wrong(left) => Part::Failed(Action::Challenge(Kind::Arithmetic), Reason::WrongAnswer, left),
            Marking::LastWrong => Part::Failed(Action::Block, Reason::TooManyWrongAnswers, None),
        }
    }

    fn judge_token(&self, challenge: &Challenge) -> Part {
        match self.consult(challenge) {
            Consultation::Ask(call) => Part::Pending(Box::new(Outcome::Consult(call))),
            Consultation::Wait => Part::Pending(Box::new(Outcome::Reply(Reply::json(
                202,
                &Status { status: "wait", ..Status::default() },
            )))),
            Consultation::Passed => self.earned(Level::Human),
            // Nothing was shown, so the pass is a short one.
            Consultation::Excused => Part::Earned(Level::Human, self.lifetime(Level::Limited)),
            Consultation::Refused(action, reason) => Part::Failed(action, reason, None),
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
