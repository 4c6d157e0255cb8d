//! Counts what visitors have met on their way to a pass, and how long it took. It decides nothing.

use std::rc::Rc;

use super::{Client, Passes};
use crate::policy::Facts;
use crate::store::{DelayRecord, Row, Table, Tables};
use crate::telemetry::{ClientDetails, Count, Telemetry};
use crate::time::{Seconds, TEN_MINUTES};
use crate::tokens::{Challenge, Kind};

pub struct Delays {
    records: Table<DelayRecord>,
    telemetry: Rc<Telemetry>,
}

impl Delays {
    pub(super) fn new(tables: &Tables, telemetry: &Rc<Telemetry>) -> Self {
        Self { records: tables.table(), telemetry: telemetry.clone() }
    }

    /// The client has passed a challenge that stood in its way. `kind` is that of what it did.
    pub fn note_challenge(&self, challenge: &Challenge, kind: Kind, now: Seconds) {
        let (visitors, seconds) = if kind == Kind::Invisible {
            (Count::Checked, Count::CheckSeconds)
        } else {
            (Count::Clicked, Count::ClickSeconds)
        };
        self.telemetry.counters.add(visitors);
        self.telemetry.counters.add_many(seconds, now.saturating_sub(challenge.issued));
    }

    /// A client that asks again before its wait is over adds nothing, so a crawl weighs little.
    pub fn note_wait(&self, client: &Client<'_>, seconds: Seconds, passes: &Passes) {
        let (facts, now) = (client.facts, client.facts.now);
        if !facts.is_navigation || client.category().is_some() {
            return;
        }
        let is_new = self.row(facts).update(now, |record| {
            let is_new = now >= record.until;
            if is_new {
                (record.uncounted, record.until) =
                    (uncounted(record, now).saturating_add(seconds), facts.after(seconds));
            }
            is_new
        });
        if is_new && !passes.shown(facts).is_empty() {
            self.count_waits(facts);
        }
    }

    /// The client holds a pass, so its waits were a visitor's.
    pub fn count_waits(&self, facts: &Facts<'_>) {
        let (seconds, is_first) = self.row(facts).update(facts.now, |record| {
            let (seconds, is_first) = (uncounted(record, facts.now), facts.now >= record.counted_until);
            if seconds > 0 {
                (record.uncounted, record.counted_until) = (0, record.until.saturating_add(TEN_MINUTES));
            }
            (seconds, is_first && seconds > 0)
        });
        self.telemetry.counters.add_many(Count::Waited, is_first.into());
        self.telemetry.counters.add_many(Count::WaitSeconds, seconds);
    }

    fn row(&self, facts: &Facts<'_>) -> Row<'_, DelayRecord> {
        self.records.row(&[&facts.subscriber(), facts.request.user_agent.as_bytes()])
    }
}

fn uncounted(record: &DelayRecord, now: Seconds) -> Seconds {
    if now < record.until.saturating_add(TEN_MINUTES) { record.uncounted } else { 0 }
}
