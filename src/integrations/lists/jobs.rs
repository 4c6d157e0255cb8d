//! What all workers share about a source: when it is due, and its latest content.

use std::rc::Rc;

use serde_json::json;

use crate::policy::Source;
use crate::store::{Blob, JobRecord, Row, Table, Tables};
use crate::telemetry::{Count, Telemetry};
use crate::time::{HOUR, Seconds};

pub struct SourceJobs {
    tables: Tables,
    jobs: Table<JobRecord>,
    telemetry: Rc<Telemetry>,
}

impl SourceJobs {
    pub fn new(tables: &Tables, telemetry: &Rc<Telemetry>) -> Self {
        Self { tables: tables.clone(), jobs: tables.table(), telemetry: telemetry.clone() }
    }

    pub fn job(&self, source: &Source) -> Row<'_, JobRecord> {
        self.jobs.row(&[source.id.as_bytes()])
    }

    pub fn content(&self, source: &Source) -> Option<Vec<u8>> {
        Blob::named(&source.id).read(self.tables.store())
    }

    /// What the polling worker leaves for the one that takes over from it.
    pub fn read_snapshot(&self, source: &Source) -> Option<Vec<u8>> {
        Blob::named(&format!("{}.decisions1", source.id)).read(self.tables.store())
    }

    pub fn write_snapshot(&self, source: &Source, bytes: &[u8]) {
        Blob::named(&format!("{}.decisions1", source.id)).write(self.tables.store(), bytes);
    }

    /// Hands every worker a source's new content.
    pub fn publish(&self, source: &Source, bytes: &[u8], now: Seconds) {
        if Blob::named(&source.id).write(self.tables.store(), bytes) {
            self.job(source).update(now, |job| (job.version, job.done_at) = (job.version.wrapping_add(1), now));
        }
    }

    /// Publishes a download, and schedules the next.
    pub fn succeed(&self, source: &Source, bytes: &[u8], entries: usize, skipped: Option<String>, now: Seconds) {
        self.publish(source, bytes, now);
        self.job(source)
            .update(now, |job| (job.next_at, job.failures) = (now.saturating_add(source.refresh_seconds), 0));
        self.telemetry.log.warn("list-loaded", json!({"list": source.name, "entries": entries, "skipped": skipped}));
    }

    /// Leaves the content as it was, and waits longer before each retry.
    pub fn fail(&self, source: &Source, cause: &str, now: Seconds) {
        self.telemetry.counters.add(Count::ListFailed);
        let longest = source.refresh_seconds.saturating_mul(6).min(HOUR);
        self.job(source).update(now, |job| job.back_off(now, source.refresh_seconds.min(30), longest));
        let details = json!({"list": source.name, "host": source.endpoint.authority, "cause": cause});
        self.telemetry.log.warn("list-failed", details);
    }
}
