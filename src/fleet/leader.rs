//! The worker that talks to Redis: one exchange at a time, and the same batch until it is confirmed.

use serde_json::json;

use super::Node;
use super::bans::BanSync;
use super::delta::Delta;
use super::link::Link;
use super::outbox::Outbox;
use super::view::{View, ViewCursor};
use super::webdis::{self, Cursor, SyncReply, SyncRequest};
use crate::config::FleetSettings;
use crate::integrations::{Answer, CallPurpose};
use crate::store::{self, ChangeListener, Field, SharedId};
use crate::time::{Seconds, TICK_MS};

/// The pause between exchanges while there is a backlog to load.
const BACKLOG_PAUSE_MS: u32 = 200;
/// The least pause after a failure.
const RETRY_PAUSE_MS: u32 = 1000;

#[derive(Default)]
pub struct SyncLeader {
    /// Whether another worker has been elected since.
    pub is_replaced: bool,
    sender: String,
    batch_number: u64,
    batch: Option<Outbox>,
    is_waiting: bool,
    pause_ms: u32,
    script_sha: Option<String>,
    /// Changes when Redis has lost its data.
    epoch: String,
    urgent: Cursor,
    news: Cursor,
    bans: BanSync,
    view: ViewCursor,
}

impl SyncLeader {
    pub fn new(node: &Node, now: Seconds) -> Self {
        let sender = node.entropy.id().iter().map(|byte| format!("{byte:02x}")).collect();
        // A proxy with a dashboard loads the fleet's history as it starts.
        let view = ViewCursor::new(node.policy.admin.as_ref().map(|_| now));
        Self { sender, bans: BanSync::from_scratch(), view, ..Self::default() }
    }

    pub fn holds_a_batch(&self) -> bool {
        self.batch.is_some()
    }

    pub fn send_if_due(&mut self, node: &Node, view: &View, settings: &FleetSettings, now: Seconds) {
        self.pause_ms = self.pause_ms.saturating_sub(TICK_MS);
        if self.is_waiting || self.pause_ms > 0 || self.is_replaced && !self.holds_a_batch() {
            return;
        }
        let batch = self.batch.get_or_insert_with(|| {
            self.batch_number += 1;
            Outbox::take(node.tables.store())
        });
        let (wanted, decision_cursors) = view.wanted(&mut self.view, node, now);
        let attempts = node.telemetry.statistics.totals().requests(&|_, _| true);
        let request = SyncRequest {
            sender: &self.sender,
            batch: self.batch_number,
            changes: &[&batch.changes[..], &wanted].concat(),
            decisions: &batch.decisions,
            bans: self.bans.unsent(node.bans.list(), now),
            now,
            history: node.policy.history_seconds(),
            urgent: self.urgent,
            news: self.news,
            room: settings.batch,
            scan: self.bans.scan(),
            decision_cursors,
            node: &node.name,
            about: json!({"version": env!("CARGO_PKG_VERSION"), "attempts": attempts}).to_string(),
        };
        let call = webdis::call(settings, &request, self.script_sha.as_deref());
        self.is_waiting = node.calls.add(call, CallPurpose::FleetExchange);
        self.pause_ms = settings.sync_ms;
        if !self.is_waiting {
            self.bans = BanSync::from_scratch();
        }
    }

    pub fn on_answer(&mut self, node: &Node, view: &View, link: &Link, answer: Answer<'_>, now: Seconds) {
        self.is_waiting = false;
        match webdis::read(answer, node.policy.uses_redis_directly()) {
            Ok(reply) => {
                merge_records(node, &reply, now);
                self.bans.merge(&reply, node, now);
                view.merge(&mut self.view, &reply, &node.name, now);
                self.advance(reply);
                link.succeed(now);
            }
            // Redis forgets its scripts when it restarts.
            Err(cause) if cause.starts_with("NOSCRIPT") && self.script_sha.take().is_some() => {
                (self.pause_ms, self.bans) = (0, BanSync::from_scratch());
            }
            Err(cause) => {
                // Redis may come back without its last writes, so the ban lists are compared afresh.
                (self.pause_ms, self.bans) = (self.pause_ms.max(RETRY_PAUSE_MS), BanSync::from_scratch());
                link.fail(&cause, now);
            }
        }
    }

    fn advance(&mut self, reply: SyncReply) {
        let has_lost_its_data = !self.epoch.is_empty() && self.epoch != reply.epoch;
        if has_lost_its_data || reply.has_missed {
            self.bans = BanSync::from_scratch();
        }
        if reply.has_more || self.bans.has_more() {
            self.pause_ms = self.pause_ms.min(BACKLOG_PAUSE_MS);
        }
        (self.batch, self.epoch, self.urgent, self.news) = (None, reply.epoch, reply.urgent, reply.news);
        self.script_sha = reply.sha.or(self.script_sha.take());
    }
}

fn merge_records(node: &Node, reply: &SyncReply, now: Seconds) {
    for (key, deltas) in &reply.records {
        let Some((table, Ok(name))) = key.split_once(':').map(|(table, name)| (table, u128::from_str_radix(name, 16)))
        else {
            continue;
        };
        let mut deltas: Vec<Delta> = serde_json::from_slice(deltas.as_bytes()).unwrap_or_default();
        // Redis gives times by its own clock.
        deltas.iter_mut().for_each(|delta| delta.until = now.saturating_add(delta.until.saturating_sub(reply.now)));
        let merge = |mut fields: Vec<Field<'_>>| {
            for delta in deltas.iter().filter(|delta| now < delta.until) {
                fields.get_mut(delta.field).into_iter().for_each(|field| delta.apply_to(field, now));
            }
        };
        store::merge_shared(&node.tables, SharedId { table, name }, node.journal.limits(), now, &merge);
    }
}
