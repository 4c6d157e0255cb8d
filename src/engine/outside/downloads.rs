//! Fetching lists and directories. One worker does it, a step at a time, and a failure changes nothing.

use std::cell::RefCell;
use std::collections::VecDeque;

use serde_json::json;

use crate::config::{Endpoint, Source, SourceKind};
use crate::detect::signature;
use crate::engine::errands::Purpose;
use crate::engine::report::Count;
use crate::engine::{Engine, World};
use crate::integrations::{Answer, Call};
use crate::networks::ListReader;
use crate::time::{HOUR, MINUTE};

const TIMEOUT_MS: u32 = 30_000;
const MAX_REDIRECTS: u8 = 3;

pub struct Download {
    source: usize,
    endpoint: Endpoint,
    redirects: u8,
}

/// Lists that have come, and are being read.
#[derive(Default)]
pub struct Downloads(RefCell<VecDeque<(usize, ListReader)>>);

impl Engine {
    pub(in crate::engine) fn tend_sources(&self, world: World<'_>) {
        for index in self.take_turn(world) {
            let Some(source) = self.policy.sources.get(index) else { continue };
            match &source.kind {
                SourceKind::CrowdsecBans(key) => self.poll_crowdsec(index, source, key, world),
                SourceKind::CrowdsecCaptchas => {}
                _ if self.job(&source.id).update(world.store, world.now, |job| job.claim(world.now, 5 * MINUTE)) => {
                    self.fetch(Download { source: index, endpoint: source.endpoint.clone(), redirects: 0 });
                }
                _ => {}
            }
        }
        self.read_a_little(world);
        self.read_decisions(world);
    }

    fn fetch(&self, download: Download) {
        self.errands.add(Call::get(download.endpoint.clone(), TIMEOUT_MS), Purpose::Download(download));
    }

    pub(in crate::engine) fn take_download(&self, download: &Download, answer: Answer<'_>, world: World<'_>) {
        let Some(source) = self.policy.sources.get(download.source) else { return };
        let is_list = source.kind != SourceKind::Directory;
        let moved = matches!(answer.status(), Some(301 | 302 | 303 | 307 | 308))
            && is_list
            && download.redirects < MAX_REDIRECTS;
        if let Some(endpoint) = moved.then(|| download.endpoint.follow(answer.headers.text("location"))).flatten() {
            return self.fetch(Download { source: download.source, endpoint, redirects: download.redirects + 1 });
        }
        match (answer.success(), &source.kind) {
            (Err(cause), _) => self.note_failure(source, &cause, world),
            (Ok(body), SourceKind::List(trust)) => {
                self.downloads.0.borrow_mut().push_back((download.source, ListReader::new(body.into(), *trust)));
            }
            (Ok(body), _) => match signature::read_directory(body) {
                Ok(keys) => self.note_success(source, body, keys.len(), None, world),
                Err(cause) => self.note_failure(source, cause, world),
            },
        }
    }

    fn read_a_little(&self, world: World<'_>) {
        let mut waiting = self.downloads.0.borrow_mut();
        let Some((index, result)) = waiting.front_mut().and_then(|(index, reader)| Some((*index, reader.step()?)))
        else {
            return;
        };
        waiting.pop_front();
        let Some(source) = self.policy.sources.get(index) else { return };
        match result {
            Ok(loaded) => self.note_success(source, &loaded.networks.to_bytes(), loaded.entries, loaded.skipped, world),
            Err(cause) => self.note_failure(source, &cause, world),
        }
    }

    fn note_success(&self, source: &Source, bytes: &[u8], entries: usize, skipped: Option<String>, world: World<'_>) {
        self.publish(source, bytes, world);
        self.job(&source.id).update(world.store, world.now, |job| {
            (job.next_at, job.failures) = (world.now.saturating_add(source.refresh_seconds), 0);
        });
        self.notices.warn("list-loaded", json!({"list": source.name, "entries": entries, "skipped": skipped}));
    }

    pub(super) fn note_failure(&self, source: &Source, cause: &str, World { now, store }: World<'_>) {
        self.counters.add(Count::ListFailed);
        let longest = source.refresh_seconds.saturating_mul(6).min(HOUR);
        self.job(&source.id).update(store, now, |job| job.back_off(now, source.refresh_seconds.min(30), longest));
        self.notices
            .warn("list-failed", json!({"list": source.name, "host": source.endpoint.authority, "cause": cause}));
    }
}
