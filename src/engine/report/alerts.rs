//! Gathering events into digests, and sending them. One worker sends each.

use std::cell::{Cell, RefCell};

use serde_json::{Value, json};

use super::Count;
use crate::config::Event;
use crate::engine::errands::Purpose;
use crate::engine::{Engine, World};
use crate::integrations::Answer;
use crate::integrations::alerts::{self, Delivery};
use crate::store::Digest;
use crate::time::{HOUR, MINUTE, Seconds};

#[derive(Default)]
pub struct Alerts {
    gathered: RefCell<Digest>,
    tended_at: Cell<Seconds>,
}

impl Engine {
    pub(super) fn alert(&self, event: Event, now: Seconds, details: &dyn Fn() -> Value) {
        if self.policy.alerts.iter().any(|channel| channel.events.contains(&event)) {
            self.alerts.gathered.borrow_mut().add(event, now, details);
        }
    }

    pub(in crate::engine) fn send_alerts(&self, World { now, store }: World<'_>) {
        if self.alerts.tended_at.replace(now) == now {
            return;
        }
        let gathered = self.alerts.gathered.take();
        for (index, channel) in self.policy.alerts.iter().enumerate() {
            if gathered.events().next().is_some() {
                gathered.queue(store, channel.name(), &channel.events);
            }
            let job = self.job(channel.name());
            if now < job.read(store).next_at {
                continue;
            }
            let digest = Digest::waiting(store, channel.name());
            if digest.events().next().is_some() && job.update(store, now, |job| job.claim(now, MINUTE)) {
                let call = alerts::call(channel, &digest, &self.title());
                self.errands.add(call, Purpose::Alert(index, Box::new(digest)));
            }
        }
    }

    /// What was not delivered stays, and goes out with the next digest.
    pub(in crate::engine) fn take_receipt(
        &self,
        channel: usize,
        digest: &Digest,
        answer: Answer<'_>,
        World { now, store }: World<'_>,
    ) {
        let Some(channel) = self.policy.alerts.get(channel) else { return };
        let job = self.job(channel.name());
        // One second more, since `now` is rounded down.
        let pause = |seconds: Seconds| {
            job.update(store, now, |job| (job.next_at, job.failures) = (now.saturating_add(seconds + 1), 0))
        };
        let cause = match alerts::read(answer) {
            Delivery::Sent => {
                digest.mark_sent(store, channel.name());
                pause(channel.digest_seconds);
                return self.counters.add(Count::AlertSent);
            }
            Delivery::Wait(seconds) => {
                pause(seconds);
                format!("told to wait {seconds} s")
            }
            Delivery::Failed(cause) => {
                job.update(store, now, |job| job.back_off(now, channel.digest_seconds.min(10), HOUR));
                cause
            }
        };
        self.counters.add(Count::AlertFailed);
        self.notices.warn("alert-failed", json!({"channel": channel.name(), "cause": cause}));
    }

    fn title(&self) -> String {
        self.policy.brand.name.as_ref().map_or_else(|| "Stile".into(), |name| format!("Stile at {name}"))
    }
}
