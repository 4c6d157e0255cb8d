//! A worker's own copy of each list and directory, so that a request reads nothing shared.

use std::cell::RefCell;

use super::jobs::SourceJobs;
use crate::detect::signature::{self, PublicKey};
use crate::http::address::Address;
use crate::networks::Networks;
use crate::policy::{Ranges, Signer, Source, SourceKind};
use crate::time::{DAY, Seconds};

/// A list this old may lack a crawler's new addresses, so it proves no impostor. Keys this old may be revoked.
const STALE_AFTER: Seconds = 7 * DAY;

/// Holds one entry for each of the policy's sources.
pub struct ListCache(RefCell<Vec<Cached>>);

#[derive(Default)]
struct Cached {
    version: u32,
    fresh_until: Seconds,
    networks: Networks,
    keys: Vec<PublicKey>,
}

impl ListCache {
    pub(super) fn new(sources: usize) -> Self {
        Self(RefCell::new((0..sources).map(|_| Cached::default()).collect()))
    }

    pub fn contains(&self, ranges: &Ranges, address: Address) -> bool {
        let copies = self.0.borrow();
        let mut fetched = ranges.sources.iter().filter_map(|index| copies.get(*index));
        ranges.inline.contains(address.ip()) || fetched.any(|copy| copy.networks.contains(address.ip()))
    }

    /// Whether all these ranges are known and fresh, so that an address they lack is really outside them.
    pub fn is_complete(&self, ranges: &Ranges, now: Seconds) -> bool {
        let copies = self.0.borrow();
        !ranges.is_absent()
            && ranges.sources.iter().all(|index| copies.get(*index).is_some_and(|copy| now < copy.fresh_until))
    }

    pub fn key(&self, signer: &Signer, id: &str, now: Seconds) -> Option<PublicKey> {
        let copies = self.0.borrow();
        let listed = signer
            .directory
            .and_then(|index| copies.get(index))
            .filter(|copy| now < copy.fresh_until)
            .map_or(&[][..], |copy| &copy.keys);
        PublicKey::find(signer.keys.iter().chain(listed), id).cloned()
    }

    /// Copies the source's content if it has changed.
    pub(super) fn refresh(&self, index: usize, source: &Source, jobs: &SourceJobs) {
        let mut copies = self.0.borrow_mut();
        let Some(copy) = copies.get_mut(index) else { return };
        let job = jobs.job(source).read();
        let Some(bytes) = (job.version != copy.version).then(|| jobs.content(source)).flatten() else { return };
        // What was read in the middle of a write fails here, and is read again.
        let is_read = match source.kind {
            SourceKind::Directory => signature::read_directory(&bytes).map(|keys| copy.keys = keys).is_ok(),
            _ => Networks::from_bytes(&bytes).map(|networks| copy.networks = networks).is_some(),
        };
        if is_read {
            copy.version = job.version;
            copy.fresh_until = job.done_at.saturating_add(STALE_AFTER + source.refresh_seconds);
        }
    }
}
