//! The worker that talks to Redis: one exchange at a time, and the same batch until it is confirmed.

use serde_json::json;

use super::Member;
use super::bans::BanSync;
use super::view::View;
use crate::config::Fleet;
use crate::engine::errands::Purpose;
use crate::engine::report::Count;
use crate::engine::{Engine, TICK_MS, World};
use crate::integrations::Answer;
use crate::integrations::fleet::{self, News, Place, Request};
use crate::store::fleet::{Outbox, Part, merge};
use crate::store::stats;
use crate::time::Seconds;
use crate::tokens::Id;

/// Between exchanges while there is a backlog to load, and after a failure.
const HURRIED_MS: u32 = 200;
const RETRY_MS: u32 = 1000;

#[derive(Default)]
pub struct Courier {
    sender: String,
    number: u64,
    batch: Option<Outbox>,
    is_asking: bool,
    pub is_dismissed: bool,
    wait_ms: u32,
    sha: Option<String>,
    epoch: String,
    /// Present once a refusal has been logged in this outage.
    refusal: Option<String>,
    urgent: Place,
    news: Place,
    bans: BanSync,
    view: View,
}

impl Courier {
    /// A proxy with a dashboard loads its history as it starts.
    pub fn new(id: Id, dashboard_since: Option<Seconds>) -> Self {
        let sender = id.iter().map(|byte| format!("{byte:02x}")).collect();
        Self { sender, bans: BanSync::loading(), view: View::new(dashboard_since), ..Self::default() }
    }

    pub fn holds_a_batch(&self) -> bool {
        self.batch.is_some()
    }
}

impl Engine {
    pub(super) fn send_if_due(&self, courier: &mut Courier, member: &Member, fleet: &Fleet, world: World<'_>) {
        courier.wait_ms = courier.wait_ms.saturating_sub(TICK_MS);
        if courier.is_asking || courier.wait_ms > 0 || courier.is_dismissed && !courier.holds_a_batch() {
            return;
        }
        let batch = courier.batch.get_or_insert_with(|| {
            courier.number += 1;
            Outbox::empty(world.store)
        });
        let (wanted, lanes) = self.ask_for_view(&mut courier.view, world);
        let request = Request {
            sender: &courier.sender,
            batch: courier.number,
            changes: &[&batch.changes[..], &wanted].concat(),
            decisions: &batch.decisions,
            bans: courier.bans.unsent(self.ban_list(world.store), world.now),
            now: world.now,
            history: fleet.history_seconds,
            urgent: courier.urgent,
            news: courier.news,
            room: fleet.batch,
            scan: courier.bans.scan(),
            lanes,
            node: &member.name,
            about:
                json!({"version": env!("CARGO_PKG_VERSION"), "attempts": Self::attempts(&stats::totals(world.store))})
                    .to_string(),
        };
        courier.is_asking = self.errands.add(fleet::call(fleet, &request, courier.sha.as_deref()), Purpose::Exchange);
        courier.wait_ms = fleet.sync_ms;
        if !courier.is_asking {
            courier.bans = BanSync::loading();
        }
    }

    pub(in crate::engine) fn take_news(&self, answer: Answer<'_>, world: World<'_>) {
        let Some(member) = &self.member else { return };
        let mut courier = member.courier.borrow_mut();
        let Some(courier) = courier.as_mut() else { return };
        courier.is_asking = false;
        match fleet::read(answer) {
            Ok(news) => {
                self.absorb(news, courier, member, world);
                self.note_link(None, courier, world);
            }
            // Redis forgets its scripts when it restarts.
            Err(cause) if cause.starts_with("NOSCRIPT") && courier.sha.take().is_some() => {
                (courier.wait_ms, courier.bans) = (0, BanSync::loading())
            }
            Err(cause) => {
                // It may come back without its last writes, so the ban lists are compared afresh.
                (courier.wait_ms, courier.bans) = (courier.wait_ms.max(RETRY_MS), BanSync::loading());
                self.note_link(Some(&cause), courier, world);
            }
        }
    }

    fn absorb(&self, news: News, courier: &mut Courier, member: &Member, world: World<'_>) {
        let World { now, store } = world;
        for (key, parts) in &news.records {
            let mut parts: Vec<Part> = serde_json::from_slice(parts.as_bytes()).unwrap_or_default();
            parts.iter_mut().for_each(|part| part.until = now.saturating_add(part.until.saturating_sub(news.now)));
            merge(key, &parts, self.salt, &member.journal.limits, store, now);
        }
        self.take_bans(&mut courier.bans, &news, world);
        self.take_view(&mut courier.view, &news, world);
        let has_lost_its_data = !courier.epoch.is_empty() && courier.epoch != news.epoch;
        if has_lost_its_data || news.has_missed {
            courier.bans = BanSync::loading();
        }
        if news.has_more || courier.bans.has_more() {
            courier.wait_ms = courier.wait_ms.min(HURRIED_MS);
        }
        (courier.batch, courier.epoch, courier.urgent, courier.news) = (None, news.epoch, news.urgent, news.news);
        courier.sha = news.sha.or(courier.sha.take());
    }

    /// Says once that the link is down, and once that it is back.
    fn note_link(&self, failure: Option<&str>, courier: &mut Courier, World { now, store }: World<'_>) {
        let (failures, had_connected) = self.courier_job().update(store, now, |job| {
            let before = (job.failures, job.done_at > 0);
            (job.failures, job.done_at) =
                if failure.is_some() { (job.failures.saturating_add(1), job.done_at) } else { (0, now) };
            before
        });
        // A wrong password would otherwise hide behind the outage that came before it.
        let is_new_refusal = failure.is_some_and(|cause| {
            let is_refusal =
                ["Webdis refused", "NOAUTH", "NOPERM", "WRONGPASS"].iter().any(|start| cause.starts_with(start));
            is_refusal && courier.refusal.replace(cause.into()).is_none()
        });
        courier.refusal.take_if(|_| failure.is_none());
        match failure {
            Some(cause) => {
                self.counters.add(Count::FleetFailed);
                if failures == 0 || is_new_refusal {
                    self.notices.warn(
                        "fleet-down",
                        json!({"cause": cause, "message": "This proxy goes on by its own counts."}),
                    );
                }
            }
            None if failures > 0 || !had_connected => {
                self.notices.warn("fleet-up", json!({"failed_exchanges": failures}))
            }
            None => {}
        }
    }
}
