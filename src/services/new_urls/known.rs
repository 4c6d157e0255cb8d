//! Which networks have lately been served which URLs. Each proxy keeps its own.

use std::cell::Cell;
use std::hash::Hasher;

use siphasher::sip::SipHasher13;

use crate::http::address::Address;
use crate::http::parameters;
use crate::policy::Facts;
use crate::store::{Row, Salt, Table, Tables, UrlRecord};
use crate::time::Seconds;

const SLOTS: usize = 4096;
/// For this long, a request that has paid for a URL in advance stands in for others from its network.
const IN_FLIGHT: Seconds = 10;

/// A keyed hash of a URL, so that nobody can make one URL pass for another.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct UrlId(pub u64);

pub struct KnownUrls {
    records: Table<UrlRecord>,
    salt: Salt,
    /// This worker's copies. A record only grows until it expires, so a copy never frees a URL wrongly,
    /// and a popular page costs no look-up in the store.
    copies: Vec<Cell<Slot>>,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    url: UrlId,
    record: UrlRecord,
    /// The network that last paid for it in advance on this worker, and when.
    paying: (u16, Seconds),
}

impl KnownUrls {
    pub fn new(tables: &Tables) -> Self {
        Self { records: tables.table(), salt: tables.salt(), copies: vec![Cell::default(); SLOTS] }
    }

    pub fn id(&self, facts: &Facts<'_>) -> UrlId {
        let (mut hasher, request) = (SipHasher13::new_with_key(&self.salt.0), &facts.request);
        let mut write = |first: &[u8], second: &[u8]| {
            hasher.write_u64((first.len() as u64) << 32 | second.len() as u64);
            hasher.write(first);
            hasher.write(second);
        };
        write(request.host.as_bytes(), request.path.raw);
        parameters::meaningful(request.path.query, facts.now).for_each(|(name, value)| write(name, value));
        UrlId(hasher.finish())
    }

    /// How a record names the address's network.
    pub fn network(&self, address: Address) -> u16 {
        (self.salt.hash(&[&address.network()]) as u16).max(1)
    }

    /// Whether the URL's record passes this test, which more networks must never make it fail.
    pub fn is(&self, url: UrlId, test: impl Fn(&UrlRecord) -> bool) -> bool {
        test(&self.slot(url).record) || test(&self.keep(url, self.row(url).read()))
    }

    /// Notes that the network has been served the URL. Returns false if it need not have paid.
    pub fn add(&self, url: UrlId, network: u16, is_call: bool, now: Seconds) -> bool {
        let (is_new, record) = self.row(url).update(now, |record| {
            let is_new = !record.is_free_to(network, is_call, now);
            record.add(network, is_call, now);
            (is_new, *record)
        });
        self.keep(url, record);
        is_new
    }

    /// A crowd on one network can ask for a URL before its first answer has come. One of them pays in advance.
    pub fn is_being_paid(&self, url: UrlId, network: u16, now: Seconds) -> bool {
        let (payer, since) = self.slot(url).paying;
        payer == network && now < since.saturating_add(IN_FLIGHT)
    }

    pub fn note_paying(&self, url: UrlId, network: u16, now: Seconds) {
        self.put(Slot { paying: (network, now), ..self.slot(url) });
    }

    fn keep(&self, url: UrlId, record: UrlRecord) -> UrlRecord {
        self.put(Slot { record, ..self.slot(url) });
        record
    }

    fn slot(&self, url: UrlId) -> Slot {
        let slot = self.copies.get(url.0 as usize % SLOTS).map(Cell::get);
        slot.filter(|slot| slot.url == url).unwrap_or(Slot { url, ..Slot::default() })
    }

    fn put(&self, slot: Slot) {
        self.copies.get(slot.url.0 as usize % SLOTS).inspect(|cell| cell.set(slot));
    }

    fn row(&self, url: UrlId) -> Row<'_, UrlRecord> {
        self.records.row(&[&url.0.to_le_bytes()])
    }
}
