//! Reports of behaviour, and what they do to a pass.

use bytemuck::Zeroable;

use super::bans::Listing;
use super::decision::{Action, Decision, Reason, Reply, Verdict};
use super::score::Score;
use super::status::Status;
use super::visit::Visit;
use crate::detect::agent::browser::Browser;
use crate::detect::batch::Batch;
use crate::detect::behavior::{self, Observation};
use crate::detect::report;
use crate::detect::{Evidence, Group};
use crate::store::{History, Key, TraceRecord};
use crate::time::{DAY, MINUTE, Seconds};
use crate::tokens::{Id, Level, Pass};

pub const RETENTION: Seconds = 7 * DAY;

const REPORTS_PER_MINUTE: u32 = 20;

/// Two could be one person whose cookie changed while a report was on its way.
const VISITORS_FOR_A_REPLAY: u32 = 3;

/// A pass after a report.
pub struct Review<'a> {
    /// `None` if it was lowered or revoked.
    pub pass: Option<Pass>,
    pub decision: Decision<'a>,
    pub evidence: Evidence,
    pub cookie: Option<String>,
    pub is_replayed: bool,
}

impl<'a> Visit<'a> {
    pub fn take_batch(&self) -> Reply {
        let Some(batch) = report::decode::<Batch>(self.request.headers.get("x-stile-report").unwrap_or_default())
        else {
            return Reply::text(400, "The report is missing, malformed or over 6 kB.");
        };
        let observation = self.observe(&batch);
        let held = self.usable_pass();
        let mut review = held.and_then(|pass| self.review(pass, &observation));
        let mut status = Status { status: "none", ..Status::default() };
        if let Some(link) = &batch.link {
            self.judge_link(link, &observation, review.as_mut(), &mut status);
        } else if held.is_some() && review.is_none() {
            return Reply::text(429, "Too many reports.")
                .with("x-stile-action", "throttle")
                .with("retry-after", MINUTE.to_string());
        }
        let Some(review) = review else { return Reply::json(200, &status) };
        status.level = review.pass.map(|pass| pass.level);
        status.status = if review.pass.is_some() { "pass" } else { review.decision.action.name() };
        status.result = Some(self.page_result(&review.decision, &review.evidence));
        Reply::json(200, &status).with_cookie(review.cookie)
    }

    pub fn observe<'b>(&self, batch: &'b Batch) -> Observation<'b> {
        behavior::observe(batch, Browser::claimed_by(&self.request.user_agent))
    }

    /// Counts `visitor` among those who sent this trace.
    pub fn is_replayed(&self, observation: &Observation<'_>, visitor: &Id) -> bool {
        observation.signature.as_ref().is_some_and(|signature| {
            let salt = self.engine.salt;
            let key = salt.key::<TraceRecord>(&[bytemuck::cast_slice(signature)]);
            key.update(self.store, self.now, |trace| trace.visitors.add(salt.hash(&[visitor]), self.now, DAY))
                >= VISITORS_FOR_A_REPLAY
        })
    }

    /// Starts the history of a pass that a challenge has just earned. A browser pass takes over
    /// its predecessor's; an interactive challenge wipes the slate, or its reason would recur.
    pub fn open_history(&self, pass: &Pass, probe: &Evidence, is_excused: bool) {
        let is_unchallenged = pass.level == Level::Browser;
        let predecessor =
            self.predecessor().filter(|_| is_unchallenged).map(|old| self.history_key(&old).read(self.store));
        self.history_key(pass).update(self.store, self.now, |history| {
            // A replayed proof must not wipe what was learnt since.
            if history.until <= self.now {
                *history = predecessor.filter(|old| self.now < old.until).unwrap_or_else(History::zeroed);
                history.probe = if is_unchallenged { probe.pack() } else { probe.cleared().pack() };
                (history.until, history.revision, history.excused) = (self.after(RETENTION), 1, is_excused.into());
            }
        });
    }

    /// Makes the pass `human`, under the same id, so that a revocation reaches both cookies.
    pub fn raise(&self, review: &mut Review<'a>) {
        // A ban spares human passes, so none is earned under one.
        let is_banned = self.listing().is_some_and(Listing::is_ban);
        let Some(pass) = review.pass.as_mut().filter(|pass| pass.level == Level::Browser && !is_banned) else { return };
        *pass =
            Pass { level: Level::Human, issued: self.now, expires: self.after(self.lifetime(Level::Human)), ..*pass };
        review.cookie = Some(self.cookie(pass));
        review.decision.verdict = Verdict::Human;
        self.log(&review.decision, None);
    }

    /// What a pass was lowered for.
    pub fn remembered_score(&self, pass: &Pass) -> Score<'a> {
        Score::of(&evidence_in(&self.history_key(pass).read(self.store)), &[], &self.policy.scoring)
    }

    pub fn history_key(&self, pass: &Pass) -> Key<History> {
        self.engine.salt.key(&[&pass.id])
    }

    /// `None` if the pass has sent too many reports.
    fn review(&self, pass: Pass, observation: &Observation<'_>) -> Option<Review<'a>> {
        let key = self.history_key(&pass);
        if key.read(self.store).reports.count(self.now) >= REPORTS_PER_MINUTE {
            return None;
        }
        let is_replayed = self.is_replayed(observation, &pass.id);
        let history = key.update(self.store, self.now, |history| {
            if history.until <= self.now {
                *history = History::zeroed();
            }
            history.until = self.after(RETENTION);
            history.revision = history.revision.saturating_add(1);
            history.reports.add(self.now, MINUTE);
            observation.absorb(is_replayed, history);
            *history
        });
        let evidence = evidence_in(&history);
        let score = Score::of(&evidence, &[], &self.policy.scoring);
        let verdict = score.verdict(&self.policy.scoring);
        let decision =
            Decision { action: Action::Forward, reason: Reason::Behavior, verdict: pass.level.into(), score };
        let mut review = Review { pass: Some(pass), decision, evidence, cookie: None, is_replayed };
        // Whoever moves by mouse keys would otherwise be asked again after every report.
        if verdict == Verdict::Bot || verdict == Verdict::Suspect && history.excused == 0 {
            self.lower(&pass, verdict, &mut review);
        } else if observation.shows_a_person() && !review.evidence.any_in(Group::Input) {
            self.raise(&mut review);
        }
        Some(review)
    }

    /// Kept with the pass's id, so that an older cookie does not undo it.
    fn lower(&self, pass: &Pass, verdict: Verdict, review: &mut Review<'a>) {
        let action = if verdict == Verdict::Bot {
            review.cookie = Some(self.remember_bot(review.decision.score.value));
            Action::Block
        } else {
            self.mark_pass(pass, |record| record.doubted_until = self.end_of_any_pass());
            self.remember_suspect();
            Action::Challenge(self.interactive_kind())
        };
        (review.pass, review.decision.action, review.decision.verdict) = (None, action, verdict);
        self.log(&review.decision, None);
    }
}

fn evidence_in(history: &History) -> Evidence {
    let mut evidence = Evidence::unpack(&history.probe);
    behavior::judge(history, &mut evidence);
    evidence
}
