//! The fleet's totals, decisions and nodes. They are fetched only while someone has the dashboard open.

use serde_json::{Value, json};

use super::Node;
use super::journal::Change;
use super::webdis::{Cursor, SyncReply};
use crate::store::{Blob, JobRecord, Ring, Row, Table, Tables};
use crate::telemetry::{CLASSES, Period};
use crate::time::{HOUR, MINUTE, Seconds};

/// Fetching goes on this long after a look at the dashboard, which refreshes twice a minute.
const WATCH_SECONDS: Seconds = 2 * MINUTE;
/// A proxy with a dashboard also fetches for this long after it starts.
const STARTUP_SECONDS: Seconds = 10;
/// Past minutes and hours are fetched this often, since another proxy may add to them late.
const ALL_PERIODS_EVERY: Seconds = 20;
/// The dashboard asks again for a view that is older than this.
const FRESH_SECONDS: Seconds = 3;
const MAX_LINE_BYTES: usize = 8192;
const NODES: &str = "fleet-nodes";

/// This proxy's copy, which all its workers share.
pub struct View {
    tables: Tables,
    jobs: Table<JobRecord>,
}

/// How far the leader has read.
#[derive(Default)]
pub struct ViewCursor {
    started_at: Option<Seconds>,
    decisions: [Cursor; CLASSES],
    all_periods_at: Seconds,
    is_asking_for_all: bool,
}

impl ViewCursor {
    pub fn new(started_at: Option<Seconds>) -> Self {
        Self { started_at, ..Self::default() }
    }
}

impl View {
    pub fn new(tables: &Tables) -> Self {
        Self { tables: tables.clone(), jobs: tables.table() }
    }

    pub fn watch(&self, now: Seconds) {
        self.job().update(now, |job| job.next_at = now.saturating_add(WATCH_SECONDS));
    }

    pub fn decisions(&self) -> Vec<String> {
        (0..CLASSES).flat_map(|class| Ring::of_fleet(class).read(self.tables.store())).collect()
    }

    pub fn describe(&self, connected: bool, now: Seconds) -> Value {
        let stored = Blob::named(NODES).read(self.tables.store()).and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let (nodes, node_count): (Value, usize) = stored.unwrap_or((json!([]), 0));
        let stale = connected && now > self.job().read().done_at.saturating_add(FRESH_SECONDS);
        json!({"connected": connected, "stale": stale, "nodes": nodes, "node_count": node_count})
    }

    /// The statistics to ask Redis for, and where to read on in each class of decisions.
    pub fn wanted<'c>(&self, cursor: &'c mut ViewCursor, node: &Node, now: Seconds) -> (Vec<Change>, &'c [Cursor]) {
        let is_starting = cursor.started_at.is_some_and(|start| now < start.saturating_add(STARTUP_SECONDS));
        if !is_starting && now >= self.job().read().next_at {
            return (Vec::new(), &[]);
        }
        cursor.is_asking_for_all = now >= cursor.all_periods_at.saturating_add(ALL_PERIODS_EVERY);
        let (minutes, hours) =
            if cursor.is_asking_for_all { (60, node.policy.history_seconds().div_ceil(HOUR)) } else { (2, 2) };
        let periods = Period::latest(minutes, MINUTE, now).chain(Period::latest(hours, HOUR, now));
        let requests = periods.filter_map(|period| node.telemetry.statistics.row(period).fetch_request());
        (requests.map(|(id, urgency)| Change::new(id, urgency, Vec::new())).collect(), &cursor.decisions)
    }

    pub fn merge(&self, cursor: &mut ViewCursor, reply: &SyncReply, own_name: &str, now: Seconds) {
        let Ok(decisions) = reply.decision_cursors.as_slice().try_into() else { return };
        let store = self.tables.store();
        cursor.decisions = decisions;
        if cursor.is_asking_for_all {
            cursor.all_periods_at = now;
        }
        // A ring's lines end at a line feed, and Redis is not trusted to keep to that.
        let is_one_line = |line: &str| line.len() <= MAX_LINE_BYTES && !line.contains('\n');
        for class in 0..CLASSES {
            let lines = reply.decisions.iter().filter(|(own, line)| *own == class && is_one_line(line));
            Ring::of_fleet(class).append(store, &Vec::from_iter(lines.map(|(_, line)| line.clone())));
        }
        let nodes = reply.nodes.iter().map(|(name, seconds, about)| {
            let about: Value = serde_json::from_slice(about.as_bytes()).unwrap_or_default();
            json!({
                "name": name,
                "is_this": name == own_name,
                "seen_seconds_ago": seconds,
                "version": about.get("version"),
                "attempts": about.get("attempts"),
            })
        });
        Blob::named(NODES).write(store, json!([Value::from_iter(nodes), reply.node_count]).to_string().as_bytes());
        if !reply.has_more {
            self.job().update(now, |job| job.done_at = now);
        }
    }

    fn job(&self) -> Row<'_, JobRecord> {
        self.jobs.row(&[b"fleet view"])
    }
}
