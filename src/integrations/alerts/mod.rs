//! Gathering events into digests, and sending them. One worker sends each.

mod api;

use std::cell::Cell;
use std::rc::Rc;

use serde_json::json;

use super::{Answer, CallPurpose, CallQueue};
use crate::policy::Policy;
use crate::store::{JobRecord, Table, Tables};
use crate::telemetry::{Count, Digest, Telemetry};
use crate::time::{HOUR, MINUTE, Seconds};
pub use api::{Delivery, read};

pub struct Alerts {
    policy: Rc<Policy>,
    tables: Tables,
    jobs: Table<JobRecord>,
    telemetry: Rc<Telemetry>,
    calls: Rc<CallQueue>,
    checked_at: Cell<Seconds>,
}

impl Alerts {
    pub(super) fn new(policy: &Rc<Policy>, tables: &Tables, telemetry: &Rc<Telemetry>, calls: &Rc<CallQueue>) -> Self {
        Self {
            policy: policy.clone(),
            tables: tables.clone(),
            jobs: tables.table(),
            telemetry: telemetry.clone(),
            calls: calls.clone(),
            checked_at: Cell::new(0),
        }
    }

    /// Once a second, queues this worker's events for each channel and sends the digests that are due.
    pub fn tick(&self, now: Seconds) {
        if self.checked_at.replace(now) == now {
            return;
        }
        let (events, store) = (self.telemetry.take_events(), self.tables.store());
        for (index, channel) in self.policy.alerts.iter().enumerate() {
            if events.events().next().is_some() {
                events.queue(store, channel.name(), &channel.events);
            }
            let job = self.jobs.row(&[channel.name().as_bytes()]);
            if now < job.read().next_at {
                continue;
            }
            let digest = Digest::waiting(store, channel.name());
            if digest.events().next().is_some() && job.update(now, |job| job.claim(now, MINUTE)) {
                let call = api::call(channel, &digest, api::summary(&digest, &title(&self.policy)));
                self.calls.add(call, CallPurpose::Alert { channel: index, digest: Box::new(digest) });
            }
        }
    }

    /// What was not delivered stays, and goes out with the next digest.
    pub fn on_answer(&self, channel: usize, digest: &Digest, answer: Answer<'_>, now: Seconds) {
        let Some(channel) = self.policy.alerts.get(channel) else { return };
        let job = self.jobs.row(&[channel.name().as_bytes()]);
        // One second is added, since `now` is rounded down.
        let pause = |seconds: Seconds| {
            job.update(now, |job| (job.next_at, job.failures) = (now.saturating_add(seconds + 1), 0))
        };
        let cause = match read(answer) {
            Delivery::Sent => {
                digest.mark_sent(self.tables.store(), channel.name());
                pause(channel.digest_seconds);
                return self.telemetry.counters.add(Count::AlertSent);
            }
            Delivery::Wait(seconds) => {
                pause(seconds);
                format!("told to wait {seconds} s")
            }
            Delivery::Failed(cause) => {
                job.update(now, |job| job.back_off(now, channel.digest_seconds.min(10), HOUR));
                cause
            }
        };
        self.telemetry.counters.add(Count::AlertFailed);
        self.telemetry.log.warn("alert-failed", json!({"channel": channel.name(), "cause": cause}));
    }
}

/// A message in the usual form, with no event in it.
pub fn test_call(channel: &crate::config::Channel, policy: &Policy) -> super::Call {
    api::call(channel, &Digest::default(), format!("{}: this is a test alert", title(policy)))
}

fn title(policy: &Policy) -> String {
    policy.sites.default.brand.name.as_ref().map_or_else(|| "Stile".into(), |name| format!("Stile at {name}"))
}
