//! What a proxy's workers share about their link to Redis: who leads, and whether it is up.

use std::cell::Cell;
use std::rc::Rc;

use serde_json::json;

use crate::store::{JobRecord, Row, Table, Tables};
use crate::telemetry::{Count, Telemetry};
use crate::time::Seconds;

/// How long a silent leader keeps its job.
const LEASE: Seconds = 2;
/// How the causes begin that mean wrong credentials.
const REFUSALS: [&str; 4] = ["Webdis refused", "NOAUTH", "NOPERM", "WRONGPASS"];

pub struct Link {
    jobs: Table<JobRecord>,
    telemetry: Rc<Telemetry>,
    has_logged_refusal: Cell<bool>,
}

impl Link {
    pub fn new(tables: &Tables, telemetry: &Rc<Telemetry>) -> Self {
        Self { jobs: tables.table(), telemetry: telemetry.clone(), has_logged_refusal: Cell::new(false) }
    }

    /// Takes or renews the lease, and returns whether `worker` holds it.
    pub fn claim_leadership(&self, worker: u32, now: Seconds) -> bool {
        self.job().update(now, |job| {
            if job.owner == worker || now > job.next_at {
                (job.owner, job.next_at) = (worker, now.saturating_add(LEASE));
            }
            job.owner == worker
        })
    }

    pub fn is_up(&self) -> bool {
        let job = self.job().read();
        job.failures == 0 && job.done_at > 0
    }

    /// Logs the first success, and the first after an outage.
    pub fn succeed(&self, now: Seconds) {
        let before =
            self.job().update(now, |job| std::mem::replace(job, JobRecord { failures: 0, done_at: now, ..*job }));
        self.has_logged_refusal.set(false);
        if before.failures > 0 || before.done_at == 0 {
            self.telemetry.log.warn("fleet-up", json!({"failed_exchanges": before.failures}));
        }
    }

    /// Logs the first failure of an outage.
    pub fn fail(&self, cause: &str, now: Seconds) {
        let failures = self.job().update(now, |job| {
            job.failures = job.failures.saturating_add(1);
            job.failures
        });
        // A wrong password would otherwise hide behind the outage that came before it.
        let is_new_refusal =
            REFUSALS.iter().any(|start| cause.starts_with(start)) && !self.has_logged_refusal.replace(true);
        self.telemetry.counters.add(Count::FleetFailed);
        if failures == 1 || is_new_refusal {
            let message = "This proxy goes on by its own counts.";
            self.telemetry.log.warn("fleet-down", json!({"cause": cause, "message": message}));
        }
    }

    /// The name is a stored one. During a reload, old and new workers must elect one leader between them.
    fn job(&self) -> Row<'_, JobRecord> {
        self.jobs.row(&[b"fleet courier"])
    }
}
