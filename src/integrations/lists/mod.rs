//! Lists of addresses and directories of keys, fetched by one worker and copied by all.

mod bouncer;
mod cache;
pub mod crowdsec;
mod downloads;
mod jobs;

use std::cell::Cell;
use std::rc::Rc;

pub use cache::ListCache;

use super::{Answer, CallQueue};
use crate::policy::{Policy, SourceKind};
use crate::store::Tables;
use crate::telemetry::Telemetry;
use crate::time::Seconds;
use bouncer::Bouncer;
pub use downloads::MAX_LIST_BYTES;
use downloads::{Download, Downloader};
use jobs::SourceJobs;

/// A tick looks at this many sources, in turn.
const SOURCES_PER_TICK: usize = 4;

pub enum ListCall {
    Download(Download),
    Crowdsec { source: usize, is_startup: bool },
}

pub struct Lists {
    pub cache: ListCache,
    policy: Rc<Policy>,
    jobs: Rc<SourceJobs>,
    downloader: Downloader,
    bouncer: Bouncer,
    next_source: Cell<usize>,
}

impl Lists {
    pub(super) fn new(
        policy: &Rc<Policy>,
        tables: &Tables,
        telemetry: &Rc<Telemetry>,
        calls: &Rc<CallQueue>,
        worker: u32,
    ) -> Self {
        let jobs = Rc::new(SourceJobs::new(tables, telemetry));
        Self {
            cache: ListCache::new(policy.sources.len()),
            policy: policy.clone(),
            downloader: Downloader::new(&jobs, calls),
            bouncer: Bouncer::new(&jobs, calls, worker),
            jobs,
            next_source: Cell::new(0),
        }
    }

    pub fn tick(&self, now: Seconds) {
        let sources = &self.policy.sources;
        let first = self.next_source.replace(self.next_source.get().wrapping_add(SOURCES_PER_TICK));
        for step in 0..SOURCES_PER_TICK.min(sources.len()) {
            let index = first.wrapping_add(step) % sources.len();
            let Some(source) = sources.get(index) else { continue };
            self.cache.refresh(index, source, &self.jobs);
            match &source.kind {
                SourceKind::List(_) | SourceKind::Directory => self.downloader.start_if_due(index, source, now),
                SourceKind::CrowdsecBans(key) => self.bouncer.poll_if_due(index, source, key, now),
                SourceKind::CrowdsecCaptchas => {}
            }
        }
        self.downloader.step(sources, now);
        self.bouncer.step(sources, now);
    }

    pub fn on_answer(&self, call: &ListCall, answer: Answer<'_>, now: Seconds) {
        let sources = &self.policy.sources;
        match *call {
            ListCall::Download(ref download) => self.downloader.on_answer(download, sources, answer, now),
            ListCall::Crowdsec { source, is_startup } => {
                sources.get(source).inspect(|source| self.bouncer.on_answer(source, is_startup, answer, now));
            }
        }
    }
}
