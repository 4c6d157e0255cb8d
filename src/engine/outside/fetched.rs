//! A worker's own copy of each list and directory, so that a request reads nothing shared.

use std::cell::{Cell, RefCell};

use crate::config::{Ranges, Signer, Source, SourceKind};
use crate::detect::signature::{self, PublicKey};
use crate::engine::{Engine, World};
use crate::http::address::Address;
use crate::networks::Networks;
use crate::store::Shelf;
use crate::time::{DAY, Seconds};

/// A list this old may lack a crawler's new addresses, so it calls nobody false. Keys this old may be revoked.
const STALE: Seconds = 7 * DAY;

const CHECKS_PER_TICK: usize = 4;

pub struct Fetched {
    copies: RefCell<Vec<Copy>>,
    turn: Cell<usize>,
}

#[derive(Default)]
struct Copy {
    version: u32,
    fresh_until: Seconds,
    networks: Networks,
    keys: Vec<PublicKey>,
}

impl Fetched {
    pub fn new(sources: &[Source]) -> Self {
        Self { copies: RefCell::new(sources.iter().map(|_| Copy::default()).collect()), turn: Cell::new(0) }
    }

    pub fn contains(&self, ranges: &Ranges, address: Address) -> bool {
        let copies = self.copies.borrow();
        let mut fetched = ranges.sources.iter().filter_map(|index| copies.get(*index));
        ranges.inline.contains(address.ip()) || fetched.any(|copy| copy.networks.contains(address.ip()))
    }

    /// Whether an address outside them is known to be outside.
    pub fn is_whole(&self, ranges: &Ranges, now: Seconds) -> bool {
        let copies = self.copies.borrow();
        !ranges.is_absent()
            && ranges.sources.iter().all(|index| copies.get(*index).is_some_and(|copy| now < copy.fresh_until))
    }

    pub fn key(&self, signer: &Signer, id: &str, now: Seconds) -> Option<PublicKey> {
        let copies = self.copies.borrow();
        let listed = signer
            .directory
            .and_then(|index| copies.get(index))
            .filter(|copy| now < copy.fresh_until)
            .map_or(&[][..], |copy| &copy.keys);
        signer.keys.iter().chain(listed).find(|key| key.thumbprint() == id).cloned()
    }
}

impl Engine {
    /// Looks at a few sources in turn, and takes whichever has changed. Returns their indices.
    pub(super) fn take_turn(&self, world: World<'_>) -> Vec<usize> {
        let count = self.policy.sources.len();
        let first = self.fetched.turn.replace(self.fetched.turn.get().wrapping_add(CHECKS_PER_TICK));
        let turns: Vec<_> = (0..CHECKS_PER_TICK.min(count)).map(|step| first.wrapping_add(step) % count).collect();
        turns.iter().for_each(|index| self.copy(*index, world));
        turns
    }

    fn copy(&self, index: usize, World { store, .. }: World<'_>) {
        let mut copies = self.fetched.copies.borrow_mut();
        let Some((source, copy)) = self.policy.sources.get(index).zip(copies.get_mut(index)) else { return };
        let job = self.job(&source.id).read(store);
        let Some(bytes) = (job.version != copy.version).then(|| Shelf::of(&source.id).read(store)).flatten() else {
            return;
        };
        // What was read in the middle of a write fails here, and is read again.
        let is_read = match source.kind {
            SourceKind::Directory => signature::read_directory(&bytes).map(|keys| copy.keys = keys).is_ok(),
            _ => Networks::from_bytes(&bytes).map(|networks| copy.networks = networks).is_some(),
        };
        if is_read {
            copy.version = job.version;
            copy.fresh_until = job.done_at.saturating_add(STALE + source.refresh_seconds);
        }
    }

    /// Hands every worker a source's new content.
    pub(super) fn publish(&self, source: &Source, bytes: &[u8], World { now, store }: World<'_>) {
        if Shelf::of(&source.id).write(store, bytes) {
            self.job(&source.id)
                .update(store, now, |job| (job.version, job.done_at) = (job.version.wrapping_add(1), now));
        }
    }
}
