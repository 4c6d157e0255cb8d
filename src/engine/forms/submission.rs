//! The verdict on a submission.

use super::{Inspection, STAMP_HEADER};
use crate::config::Refusal;
use crate::detect::form::{self, Stamped, Submission};
use crate::detect::{self, Evidence, Signal};
use crate::engine::decision::{Action, Decision, Forward, Outcome, Reason, Verdict};
use crate::engine::redeem::{Grant, Marking};
use crate::engine::score::Score;
use crate::engine::visit::Visit;
use crate::http::Body;
use crate::store::{Key, Offence, SenderRecord, UseRecord};
use crate::time::{DAY, HOUR};
use crate::tokens::{Clearance, Kind, Level, Stamp};

/// How a sum that came among the fields turned out.
#[derive(Default)]
struct Answered {
    clearance: Option<Clearance>,
    cookie: Option<String>,
    attempts_left: Option<u32>,
    refusal: Option<(Action, Reason)>,
}

impl<'a> Visit<'a> {
    /// `None` if this is no submission, or its body need not or must not be waited for.
    pub fn inspection(&self, decision: &Decision<'_>, clearance: Option<Clearance>) -> Option<Inspection> {
        let form = self.form.filter(|_| self.request.is_submission())?;
        let is_vouched_for =
            decision.action == Action::Forward && matches!(decision.reason, Reason::AllowList | Reason::Rule);
        let is_stopped = decision.action != Action::Forward && self.enforces();
        // Where the headers go ahead of the body, waiting for it would open the gate.
        let can_wait = matches!(decision.action, Action::Challenge(_)) && self.request.body == Body::Withheld;
        if is_vouched_for || is_stopped && !can_wait {
            return None;
        }
        let mut inspection =
            Inspection::new(form.clone(), decision.keep(), &self.request, self.policy.forms.buffer_bytes);
        (inspection.clearance, inspection.is_stopped) = (clearance, is_stopped);
        (!is_stopped || inspection.is_short).then_some(inspection)
    }

    /// Judges at once what will bring no body, or may bring none.
    pub fn await_body(&self, mut inspection: Inspection, mut forward: Forward) -> Outcome {
        match self.request.body {
            Body::Absent => {}
            // The fields could all be in the query, and an empty body be passed on unseen.
            Body::Unannounced if !self.request.path.query.is_empty() => inspection.is_read = false,
            _ => return Outcome::Forward(Forward { inspection: Some(Box::new(inspection)), ..forward }),
        }
        match self.judge_submission(&inspection) {
            Outcome::Forward(judged) => {
                forward.headers = judged.headers;
                Outcome::Forward(forward)
            }
            refusal => refusal,
        }
    }

    pub fn judge_submission(&self, inspection: &Inspection) -> Outcome {
        let prior = inspection.prior.decision();
        let answered = self.take_posted_answer(inspection, &prior.score);
        let clearance = answered.clearance.or(inspection.clearance);
        let is_waived = |action| matches!(action, Action::Challenge(kind) if clearance.is_some_and(|held| self.clears(&held, kind)));
        // Only an interactive challenge follows a try that was counted already; anyone can earn the other.
        let is_second_try = clearance.is_some_and(|held| held.level != Level::Browser);
        let (score, is_trapped, stamp_key) =
            self.score_submission(inspection, !is_second_try && !inspection.is_stopped);
        let limits = &self.policy.forms;
        let suspicion = if score.value < limits.refuse_at {
            None
        } else if is_trapped || limits.refusal == Refusal::Block && self.policy.captcha.is_none() {
            Some(Action::Block)
        } else if self.policy.captcha.is_some() {
            Some(Action::Challenge(Kind::Provider))
        } else {
            Some(Action::Challenge(self.interactive_kind()))
        };
        let objections =
            [answered.refusal, suspicion.map(|action| (action, Reason::Form)), Some((prior.action, prior.reason))];
        let objection =
            objections.into_iter().flatten().find(|(action, _)| *action != Action::Forward && !is_waived(*action));
        let (action, reason) = objection.unwrap_or(match clearance {
            Some(_) => (Action::Forward, Reason::Cleared),
            None if score.value > 0 => (Action::Forward, Reason::Form),
            None => (Action::Forward, prior.reason),
        });
        let verdict = match action {
            Action::Block => Verdict::Bot,
            _ if prior.verdict == Verdict::Bot => Verdict::Bot,
            Action::Forward if is_second_try || clearance.is_some() && score.value < limits.flag_at => {
                clearance.map_or(prior.verdict, |held| held.level.into())
            }
            _ if score.value >= limits.flag_at => Verdict::Suspect,
            _ => prior.verdict,
        };
        let signals = [prior.score.signals, score.signals].concat();
        let decision =
            Decision { action, reason, verdict, score: Score { value: score.value.max(prior.score.value), signals } };
        // Another site can make a visitor's browser fill the honeypot.
        if is_trapped && (self.request.is_same_origin() || !self.request.headers.has("origin")) {
            self.strike(Offence::Honeypot);
        }
        if action != Action::Forward && self.enforces() {
            // A refused try must not count against the one that follows the challenge.
            stamp_key.inspect(|key| key.update(self.store, self.now, |record| record.uses.take_back()));
            let echo = || inspection.echo(self.request.headers.get("content-type").unwrap_or_default());
            let resend = self.resend(echo);
            return Outcome::Reply(self.refuse_keeping(
                &decision,
                self.request.path.query,
                answered.attempts_left,
                resend,
            ));
        }
        self.log(&decision, None);
        Outcome::Forward(Forward { headers: decision.tags(), cookie: answered.cookie, ..Forward::default() })
    }

    /// The form's own score, whether its honeypot decides, and the stamp whose use was counted.
    fn score_submission(&self, inspection: &Inspection, counts: bool) -> (Score<'a>, bool, Option<Key<UseRecord>>) {
        let seen = &inspection.seen;
        let token = seen.stamp.as_deref().filter(|token| !token.is_empty()).or(self.request.headers.get(STAMP_HEADER));
        let opened = token.and_then(|token| Stamp::open(token, &self.policy.keys, self.audience().site));
        let stamp_key = opened.map(|stamp| self.stamp_key(&stamp));
        let stamp = match opened.zip(stamp_key) {
            Some((stamp, key)) => Stamped::Signed {
                age: self.now.checked_sub(stamp.issued),
                cache_lifetime: stamp.cache_lifetime,
                uses: key.update(self.store, self.now, |record| {
                    record.uses.add(self.now, if stamp.cache_lifetime > 0 { HOUR } else { DAY })
                }),
            },
            None if token.is_some() => Stamped::Forged,
            None => Stamped::Missing,
        };
        let level = self.usable_pass().map(|pass| pass.level).filter(|level| *level > Level::Barred);
        let mut agent = Evidence::default();
        detect::agent::judge(&self.request, self.declared(), &mut agent);
        let submission = Submission {
            is_trapped: seen.is_trapped,
            is_read: inspection.is_read,
            stamp,
            patterns: seen.patterns.found(),
            has_pass: level.is_some(),
            is_human: level == Some(Level::Human),
            has_odd_agent: agent.any_in(detect::Group::Agent),
            in_last_hour: self.sender_key().update(self.store, self.now, |sender| match counts {
                true => sender.submissions.add(self.now),
                false => sender.submissions.count(self.now),
            }),
        };
        let scoring = &self.policy.scoring;
        let score = Score::of(
            &form::judge(
                &submission,
                form::Limits {
                    min_seconds: inspection.form.min_seconds,
                    max_seconds: inspection.form.max_seconds,
                    per_hour: self.policy.forms.per_hour,
                },
            ),
            &[],
            scoring,
        );
        (score, seen.is_trapped && scoring.terms(Signal::Honeypot).is_on(), stamp_key)
    }

    /// Everyone who is served a cached page has the same stamp, so there each address has its own count.
    fn stamp_key(&self, stamp: &Stamp) -> Key<UseRecord> {
        let sender = if stamp.cache_lifetime > 0 { self.request.address.subscriber() } else { [0; 16] };
        self.engine.salt.key(&[b"stamp", &stamp.id, &sender])
    }

    pub fn sender_key(&self) -> Key<SenderRecord> {
        self.engine.salt.key(&[&self.request.address.subscriber()])
    }

    fn take_posted_answer(&self, inspection: &Inspection, score: &Score<'_>) -> Answered {
        let seen = &inspection.seen;
        // With JavaScript the sum's fields are gone from the page, and a clearance comes instead.
        let token = seen.challenge.as_deref().filter(|_| self.policy.challenge.without_javascript);
        let Some(challenge) = token.and_then(|token| self.open_challenge(token)).filter(|found| self.is_live(found))
        else {
            return Answered::default();
        };
        let refusal = |action, reason| Answered { refusal: Some((action, reason)), ..Answered::default() };
        let marking = self.mark_answer(&challenge, &seen.answer);
        self.count_answer(matches!(marking, Marking::Right));
        match marking {
            Marking::Right => {}
            Marking::Wrong(attempts_left) => return Answered { attempts_left, ..Answered::default() },
            Marking::LastWrong => return refusal(Action::Block, Reason::TooManyWrongAnswers),
        }
        match self.grant_for_submission(&challenge, score) {
            Grant::Issued(_, cookie) => Answered {
                clearance: self.use_up(self.clearance(&challenge, Level::Limited)),
                cookie,
                ..Answered::default()
            },
            Grant::Stale => Answered::default(),
            Grant::Refused(action) => refusal(action, Reason::TooManyPasses),
        }
    }
}
