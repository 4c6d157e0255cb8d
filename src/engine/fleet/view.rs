//! The fleet's totals, decisions and nodes. They are fetched only while someone is looking.

use serde_json::{Value, json};

use crate::engine::report::{LANES, Span};
use crate::engine::{Engine, World};
use crate::integrations::fleet::{News, Place};
use crate::store::fleet::Change;
use crate::store::{JobRecord, Key, Ring, Shelf};
use crate::time::{HOUR, MINUTE, Seconds};

/// After a look at the dashboard, which refreshes twice a minute.
const WATCHED: Seconds = 2 * MINUTE;
const AT_START: Seconds = 10;

/// Between fetches of every minute and hour, for a proxy that has caught up late.
const ALL_SPANS_EVERY: Seconds = 20;

/// A view older than this is worth asking for again.
const FRESH: Seconds = 3;

const NODES: &str = "fleet-nodes";

#[derive(Default)]
pub struct View {
    started_at: Option<Seconds>,
    lanes: [Place; LANES],
    all_spans_at: Seconds,
    is_asking_for_all: bool,
}

impl View {
    pub fn new(started_at: Option<Seconds>) -> Self {
        Self { started_at, ..Self::default() }
    }
}

impl Engine {
    pub(in crate::engine) fn watch_fleet(&self, World { now, store }: World<'_>) {
        if self.member.is_some() {
            self.view_job().update(store, now, |job| job.next_at = now.saturating_add(WATCHED));
        }
    }

    /// For the dashboard; null outside a fleet.
    pub(in crate::engine) fn describe_fleet(&self, world: World<'_>) -> Value {
        let Some(connected) = self.is_fleet_connected(world) else { return Value::Null };
        let shelved = Shelf::of(NODES).read(world.store).and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let (nodes, node_count): (Value, usize) = shelved.unwrap_or((json!([]), 0));
        let stale = connected && world.now > self.view_job().read(world.store).done_at.saturating_add(FRESH);
        json!({"connected": connected, "stale": stale, "nodes": nodes, "node_count": node_count})
    }

    /// The records to ask for, and the places in the lanes of decisions.
    pub(super) fn ask_for_view<'v>(
        &self,
        view: &'v mut View,
        World { now, store }: World<'_>,
    ) -> (Vec<Change>, &'v [Place]) {
        let is_starting = view.started_at.is_some_and(|start| now < start.saturating_add(AT_START));
        if !is_starting && now >= self.view_job().read(store).next_at {
            return (Vec::new(), &[]);
        }
        view.is_asking_for_all = now >= view.all_spans_at.saturating_add(ALL_SPANS_EVERY);
        let (minutes, hours) =
            if view.is_asking_for_all { (60, self.policy.history_seconds().div_ceil(HOUR)) } else { (2, 2) };
        let spans = Span::latest(minutes, MINUTE, now).chain(Span::latest(hours, HOUR, now));
        (spans.map(|span| self.stats_key(span).question()).collect(), &view.lanes)
    }

    pub(super) fn take_view(&self, view: &mut View, news: &News, World { now, store }: World<'_>) {
        let Ok(lanes) = news.lanes.as_slice().try_into() else { return };
        view.lanes = lanes;
        if view.is_asking_for_all {
            view.all_spans_at = now;
        }
        for lane in 0..LANES {
            // The ring's lines end at a line feed, and Redis is not trusted to keep to that.
            let lines =
                news.decisions.iter().filter(|(own, line)| *own == lane && line.len() <= 8192 && !line.contains('\n'));
            Ring::of_fleet(lane).append(store, &Vec::from_iter(lines.map(|(_, line)| line.clone())));
        }
        let nodes = news.nodes.iter().map(|(name, seconds, about)| {
            let about: Value = serde_json::from_slice(about.as_bytes()).unwrap_or_default();
            let is_this = self.member.as_ref().is_some_and(|member| member.name == *name);
            json!({"name": name, "is_this": is_this, "seen_seconds_ago": seconds, "version": about.get("version"), "attempts": about.get("attempts")})
        });
        Shelf::of(NODES).write(store, json!([Value::from_iter(nodes), news.node_count]).to_string().as_bytes());
        if !news.has_more {
            self.view_job().update(store, now, |job| job.done_at = now);
        }
    }

    fn view_job(&self) -> Key<JobRecord> {
        self.job("fleet view")
    }
}
