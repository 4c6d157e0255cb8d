//! Following CrowdSec's stream of decisions.
//!
//! The server keeps one cursor for all of a proxy's workers, so one of them keeps the job. Whoever
//! takes it over, and whoever may have missed a reply, asks for everything again.

use std::cell::{Cell, RefCell};

use crate::config::Source;
use crate::engine::errands::Purpose;
use crate::engine::{Engine, World};
use crate::integrations::crowdsec::Decisions;
use crate::integrations::{Answer, Call};
use crate::time::{HOUR, Seconds};

const TIMEOUT_MS: u32 = 20_000;

/// How late the poller may be before another worker takes over.
const GRACE: Seconds = 30;

#[derive(Default)]
pub struct Bouncer {
    decisions: RefCell<Decisions>,
    /// The source, while this worker has the job.
    source: Cell<Option<usize>>,
    /// Until then changes are enough. A fault in the server's database can cut a reply short unseen.
    in_step_until: Cell<Seconds>,
    is_asking: Cell<bool>,
}

impl Engine {
    pub(super) fn poll_crowdsec(&self, index: usize, source: &Source, key: &str, World { now, store }: World<'_>) {
        let bouncer = &self.bouncer;
        let is_free = !bouncer.is_asking.get() && !bouncer.decisions.borrow().is_busy();
        let (is_due, was_mine, is_mine) = self.job(&source.id).update(store, now, |job| {
            let was_mine = job.owner == self.worker;
            let is_due = is_free && now >= job.next_at.saturating_add(if was_mine { 0 } else { GRACE });
            if is_due {
                (job.owner, job.next_at) = (self.worker, now.saturating_add(source.refresh_seconds));
            }
            (is_due, was_mine, job.owner == self.worker)
        });
        bouncer.source.set(is_mine.then_some(index));
        if is_due {
            let is_startup = !was_mine || now >= bouncer.in_step_until.get();
            let endpoint = source.endpoint.below(if is_startup {
                "/v1/decisions/stream?startup=true"
            } else {
                "/v1/decisions/stream"
            });
            let call = Call::get(endpoint, TIMEOUT_MS).with("x-api-key", key);
            bouncer.is_asking.set(self.errands.add(call, Purpose::Decisions { source: index, is_startup }));
        }
    }

    pub(in crate::engine) fn take_decisions(
        &self,
        index: usize,
        is_startup: bool,
        answer: Answer<'_>,
        world: World<'_>,
    ) {
        let bouncer = &self.bouncer;
        bouncer.is_asking.set(false);
        let Some(source) = self.policy.sources.get(index) else { return };
        match answer.success() {
            Ok(body) => {
                bouncer.decisions.borrow_mut().receive(body.into(), is_startup, world.now);
                if is_startup {
                    bouncer.in_step_until.set(world.now.saturating_add(HOUR));
                }
            }
            Err(cause) => self.lose_step(source, &cause, world),
        }
    }

    pub(super) fn read_decisions(&self, world: World<'_>) {
        let Some([bans, captchas, ..]) = self.bouncer.source.get().and_then(|index| self.policy.sources.get(index..))
        else {
            return;
        };
        let result = self.bouncer.decisions.borrow_mut().step(world.now);
        match result {
            Some(Ok(verdicts)) => {
                self.publish(bans, &verdicts.bans.to_bytes(), world);
                self.publish(captchas, &verdicts.captchas.to_bytes(), world);
                self.job(&bans.id).update(world.store, world.now, |job| job.failures = 0);
            }
            Some(Err(cause)) => self.lose_step(bans, &cause, world),
            None => {}
        }
    }

    fn lose_step(&self, source: &Source, cause: &str, world: World<'_>) {
        self.bouncer.in_step_until.set(0);
        self.note_failure(source, cause, world);
    }
}
