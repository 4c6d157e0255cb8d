//! What a worker remembers of the passes that it keeps seeing, so that most of their requests
//! cost neither a signature check nor a trip to the shared store.

use std::cell::{Cell, RefCell};

use super::holder::SPAN;
use super::{Engine, World};
use crate::http::address::Address;
use crate::store::{Key, PassRecord};
use crate::time::{MINUTE, Seconds};
use crate::tokens::{Audience, Id, Level, Pass};

const SIGNATURES: usize = 4096;
const MAX_LEASES: usize = 128;

/// Requests in a minute. Until then every request of a pass is counted in the store.
const BUSY: u32 = 20;

/// A lease covers this fraction of what is left of a budget, so that many workers cannot overdraw it.
const SHARE: u32 = 16;

/// A token's fingerprint, its pass, and whether an earlier secret signed it.
type Checked = (u128, Pass, bool);

pub struct Regulars {
    checked: Vec<Cell<Option<Checked>>>,
    leases: RefCell<Vec<Lease>>,
}

/// Leave to let one pass through from one address until the next tick, counting only here.
struct Lease {
    id: Id,
    level: Level,
    address: Address,
    key: Key<PassRecord>,
    terms: Terms,
    granted: Seconds,
    /// Requests and pages: those allowed, and those taken.
    room: [u32; 2],
    used: [u32; 2],
}

#[derive(Clone, Copy)]
pub struct Terms {
    pub requests: u32,
    pub pages: u32,
    pub page_span: Seconds,
}

impl Default for Regulars {
    fn default() -> Self {
        Self { checked: vec![Cell::new(None); SIGNATURES], leases: RefCell::default() }
    }
}

impl Regulars {
    /// Whether a lease covers this request.
    pub fn spend(&self, pass: &Pass, address: Address, is_page: bool, now: Seconds) -> bool {
        let mut leases = self.leases.borrow_mut();
        let is_own = |lease: &&mut Lease| lease.id == pass.id && lease.level == pass.level && lease.address == address;
        leases.iter_mut().find(is_own).is_some_and(|Lease { room, used, granted, .. }| {
            let wanted = [used[0] + 1, used[1] + u32::from(is_page)];
            let is_covered = wanted[0] <= room[0] && wanted[1] <= room[1] && now <= granted.saturating_add(1);
            is_covered.then(|| *used = wanted).is_some()
        })
    }

    /// Ends the pass's lease, and returns what adds its use to the record.
    pub fn give_up(&self, pass: &Pass) -> impl Fn(&mut PassRecord) + use<> {
        let mut leases = self.leases.borrow_mut();
        let own = leases.iter().position(|lease| lease.id == pass.id).map(|index| leases.swap_remove(index));
        move |record| own.iter().for_each(|lease| lease.charge(record))
    }

    /// After the store has let the pass through.
    pub fn lease(
        &self,
        pass: &Pass,
        address: Address,
        key: Key<PassRecord>,
        terms: Terms,
        record: PassRecord,
        now: Seconds,
    ) {
        let mut leases = self.leases.borrow_mut();
        let room = room(record, pass.level, terms, now);
        if room[0] > 0 && leases.len() < MAX_LEASES {
            leases.push(Lease {
                id: pass.id,
                level: pass.level,
                address,
                key,
                terms,
                granted: now,
                room,
                used: [0; 2],
            });
        }
    }

    /// For a page that turned out to be none. False if it must be taken back in the store.
    pub fn take_back_page(&self, key: Key<PassRecord>) -> bool {
        let mut leases = self.leases.borrow_mut();
        let own = leases.iter_mut().find(|lease| lease.key == key && lease.used[1] > 0);
        own.map(|lease| lease.used[1] -= 1).is_some()
    }

    /// Other workers notice on their next tick.
    pub fn end_lease(&self, key: Key<PassRecord>) {
        self.leases.borrow_mut().iter_mut().filter(|lease| lease.key == key).for_each(|lease| lease.room = [0; 2]);
    }
}

impl Lease {
    fn charge(&self, record: &mut PassRecord) {
        let [requests, pages] = self.used;
        record.requests.add_many(requests, self.granted, MINUTE);
        if pages > 0 {
            record.pages_at(self.level).served.add_many(pages, self.granted, self.terms.page_span);
        }
    }
}

fn room(mut record: PassRecord, level: Level, terms: Terms, now: Seconds) -> [u32; 2] {
    let (requests, pages) = (record.requests.count(now), *record.pages_at(level));
    let is_in_question = now < record.revoked_until.max(record.doubted_until).max(pages.disguised_until);
    if is_in_question || requests < BUSY {
        return [0; 2];
    }
    [terms.requests.saturating_sub(requests) / SHARE, terms.pages.saturating_sub(pages.served.count(now)) / SHARE]
}

impl Engine {
    /// As `Pass::open`. The fingerprint is keyed by the secret, so a client cannot find two that match.
    pub(super) fn open_pass(&self, token: &[u8], audience: Audience<'_>) -> Option<(Pass, bool)> {
        let fingerprint = self.common_salt.hash(&[token, audience.site.as_bytes(), audience.user_agent.as_bytes()]);
        let slot = self.regulars.checked.get(fingerprint as usize % SIGNATURES)?;
        if let Some((_, pass, by_old_secret)) = slot.get().filter(|(known, ..)| *known == fingerprint) {
            return Some((pass, by_old_secret));
        }
        Pass::open(token, &self.policy.keys, audience)
            .inspect(|&(pass, by_old_secret)| slot.set(Some((fingerprint, pass, by_old_secret))))
    }

    /// Writes what was used to the store, and renews the leases that are still in use.
    pub(super) fn settle_leases(&self, World { now, store }: World<'_>) {
        self.regulars.leases.borrow_mut().retain_mut(|lease| {
            if lease.used[0] == 0 {
                return false;
            }
            let record = lease.key.update(store, now, |record| {
                lease.charge(record);
                record.networks.add(self.common_salt.hash(&[&lease.address.network()]), lease.granted, SPAN);
                *record
            });
            (lease.granted, lease.room, lease.used) = (now, room(record, lease.level, lease.terms, now), [0; 2]);
            lease.room[0] > 0
        });
    }
}
