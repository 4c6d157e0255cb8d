//! Following CrowdSec's stream of decisions, as what CrowdSec calls a bouncer.
//!
//! The server keeps one cursor for all of a proxy's workers, so one of them keeps the job. A worker
//! that takes it over, or that may have missed a reply, asks for everything again.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::ListCall;
use super::crowdsec::Decisions;
use super::jobs::SourceJobs;
use crate::integrations::{Answer, Call, CallPurpose, CallQueue};
use crate::policy::Source;
use crate::time::{HOUR, Seconds};

const TIMEOUT_MS: u32 = 20_000;
/// How late the polling worker may be before another takes over.
const TAKEOVER_DELAY: Seconds = 30;

pub struct Bouncer {
    jobs: Rc<SourceJobs>,
    calls: Rc<CallQueue>,
    worker: u32,
    decisions: RefCell<Decisions>,
    /// The index of the source, while this worker has the job.
    source: Cell<Option<usize>>,
    /// When to ask for everything again. A fault in the server's database can cut a reply short unnoticed.
    full_sync_at: Cell<Seconds>,
    is_waiting: Cell<bool>,
}

impl Bouncer {
    pub fn new(jobs: &Rc<SourceJobs>, calls: &Rc<CallQueue>, worker: u32) -> Self {
        Self {
            jobs: jobs.clone(),
            calls: calls.clone(),
            worker,
            decisions: RefCell::default(),
            source: Cell::new(None),
            full_sync_at: Cell::new(0),
            is_waiting: Cell::new(false),
        }
    }

    pub fn poll_if_due(&self, index: usize, source: &Source, key: &str, now: Seconds) {
        let is_busy = self.decisions.borrow().is_busy();
        let is_idle = !self.is_waiting.get() && !is_busy;
        let (is_due, was_mine, is_mine) = self.jobs.job(source).update(now, |job| {
            let was_mine = job.owner == self.worker;
            let is_due = is_idle && now >= job.next_at.saturating_add(if was_mine { 0 } else { TAKEOVER_DELAY });
            if is_due {
                (job.owner, job.next_at) = (self.worker, now.saturating_add(source.refresh_seconds));
            } else if was_mine && is_busy {
                // A long reply can outlast the delay, and each worker that took over would start on it afresh.
                job.next_at = job.next_at.max(now);
            }
            (is_due, was_mine, job.owner == self.worker)
        });
        self.source.set(is_mine.then_some(index));
        if is_due {
            if let Some(snapshot) = (!was_mine).then(|| self.jobs.read_snapshot(source)).flatten() {
                self.decisions.borrow_mut().resume(&snapshot);
            }
            let is_startup = !was_mine || now >= self.full_sync_at.get();
            let path = if is_startup { "/v1/decisions/stream?startup=true" } else { "/v1/decisions/stream" };
            let call = Call::get(source.endpoint.below(path), TIMEOUT_MS).with("x-api-key", key);
            let purpose = CallPurpose::List(ListCall::Crowdsec { source: index, is_startup });
            self.is_waiting.set(self.calls.add(call, purpose));
        }
    }

    pub fn on_answer(&self, source: &Source, is_startup: bool, answer: Answer<'_>, now: Seconds) {
        self.is_waiting.set(false);
        match answer.success() {
            Ok(body) => {
                self.decisions.borrow_mut().receive(body.into(), is_startup, now);
                if is_startup {
                    self.full_sync_at.set(now.saturating_add(HOUR));
                }
            }
            Err(cause) => self.fail(source, &cause, now),
        }
    }

    /// Works a little further through the replies, and publishes the sets when they have changed.
    pub fn step(&self, sources: &[Source], now: Seconds) {
        let Some([bans, captchas, ..]) = self.source.get().and_then(|index| sources.get(index..)) else { return };
        let result = self.decisions.borrow_mut().step(now);
        match result {
            Some(Ok(sets)) => {
                self.jobs.publish(bans, &sets.bans.to_bytes(), now);
                self.jobs.publish(captchas, &sets.captchas.to_bytes(), now);
                self.jobs.write_snapshot(bans, &sets.snapshot);
                if self.full_sync_at.get() > 0 {
                    self.jobs.job(bans).update(now, |job| job.failures = 0);
                }
            }
            Some(Err(cause)) => self.fail(bans, &cause, now),
            None => {}
        }
    }

    fn fail(&self, source: &Source, cause: &str, now: Seconds) {
        self.full_sync_at.set(0);
        self.jobs.fail(source, cause, now);
    }
}
