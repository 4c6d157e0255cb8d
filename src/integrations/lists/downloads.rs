//! Fetching lists and directories. One worker does it, a step at a time, and a failure changes nothing.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use super::ListCall;
use super::jobs::SourceJobs;
use crate::config::Endpoint;
use crate::detect::signature;
use crate::integrations::{Answer, Call, CallPurpose, CallQueue};
use crate::networks::ListReader;
use crate::policy::{Source, SourceKind};
use crate::time::{MINUTE, Seconds};

pub const MAX_LIST_BYTES: usize = 16 << 20;
const TIMEOUT_MS: u32 = 30_000;
const MAX_REDIRECTS: u8 = 3;
/// If the worker that claimed a download vanishes, another tries after this long.
const CLAIM_SECONDS: Seconds = 5 * MINUTE;

pub struct Download {
    source: usize,
    endpoint: Endpoint,
    redirects: u8,
}

pub struct Downloader {
    jobs: Rc<SourceJobs>,
    calls: Rc<CallQueue>,
    /// The lists that have arrived and are being parsed, each with the index of its source.
    readers: RefCell<VecDeque<(usize, ListReader)>>,
}

impl Downloader {
    pub fn new(jobs: &Rc<SourceJobs>, calls: &Rc<CallQueue>) -> Self {
        Self { jobs: jobs.clone(), calls: calls.clone(), readers: RefCell::default() }
    }

    pub fn start_if_due(&self, index: usize, source: &Source, now: Seconds) {
        if self.jobs.job(source).update(now, |job| job.claim(now, CLAIM_SECONDS)) {
            self.fetch(Download { source: index, endpoint: source.endpoint.clone(), redirects: 0 });
        }
    }

    pub fn on_answer(&self, download: &Download, sources: &[Source], answer: Answer<'_>, now: Seconds) {
        let Some(source) = sources.get(download.source) else { return };
        let may_follow = source.kind != SourceKind::Directory && download.redirects < MAX_REDIRECTS;
        let is_moved = may_follow && matches!(answer.status(), Some(301 | 302 | 303 | 307 | 308));
        if let Some(endpoint) = is_moved.then(|| download.endpoint.follow(answer.headers.text("location"))).flatten() {
            return self.fetch(Download { source: download.source, endpoint, redirects: download.redirects + 1 });
        }
        match (answer.success(), &source.kind) {
            (Err(cause), _) => self.jobs.fail(source, &cause, now),
            (Ok(body), _) if body.len() > MAX_LIST_BYTES => self.jobs.fail(source, "the answer is over 16 MB", now),
            (Ok(body), SourceKind::List(trust)) => {
                self.readers.borrow_mut().push_back((download.source, ListReader::new(body.into(), *trust)));
            }
            (Ok(body), _) => match signature::read_directory(body) {
                Ok(keys) => self.jobs.succeed(source, body, keys.len(), None, now),
                Err(cause) => self.jobs.fail(source, cause, now),
            },
        }
    }

    /// Parses a little more of the first waiting list, so that no tick takes long.
    pub fn step(&self, sources: &[Source], now: Seconds) {
        let mut readers = self.readers.borrow_mut();
        let Some((index, result)) = readers.front_mut().and_then(|(index, reader)| Some((*index, reader.step()?)))
        else {
            return;
        };
        readers.pop_front();
        let Some(source) = sources.get(index) else { return };
        match result {
            Ok(loaded) => self.jobs.succeed(source, &loaded.networks.to_bytes(), loaded.entries, loaded.skipped, now),
            Err(cause) => self.jobs.fail(source, &cause, now),
        }
    }

    fn fetch(&self, download: Download) {
        let call = Call::get(download.endpoint.clone(), TIMEOUT_MS);
        self.calls.add(call, CallPurpose::List(ListCall::Download(download)));
    }
}
