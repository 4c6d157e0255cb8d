//! How much each address has open, so that none can take the sockets that others need.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use stile_filter::Address;

/// An office or a mobile carrier can have a thousand people behind one address.
const USUAL_LIMIT: u32 = 2000;
/// One address can take six times its limit in sockets, counting those to the upstream. This leaves it half of them.
const FILES_PER_PLACE: u64 = 12;

/// Each is counted apart, so that an address with many WebSockets can still load a page.
#[derive(Clone, Copy, Debug, Hash, PartialEq, Eq)]
pub enum Open {
    Connection,
    Request,
    Upgrade,
}

type Key = ([u8; 16], Open);

#[derive(Clone)]
pub struct Occupancy {
    limit: u32,
    counts: Arc<Mutex<HashMap<Key, Count>>>,
}

#[derive(Default)]
struct Count {
    open: u32,
    was_refused: bool,
}

/// One open thing. Dropping it gives the place back.
pub struct Place(Occupancy, Key);

pub struct Full {
    pub limit: u32,
    /// Whether this is the address's first refusal since it last had nothing open.
    pub is_first: bool,
}

impl Occupancy {
    pub fn new(given: Option<u32>, open_files: u64) -> Self {
        let limit = given.unwrap_or((open_files / FILES_PER_PLACE).min(USUAL_LIMIT.into()) as u32);
        Self { limit, counts: Arc::default() }
    }

    pub fn enter(&self, address: Address, what: Open) -> Result<Place, Full> {
        let limit = if what == Open::Connection { self.limit.saturating_mul(2) } else { self.limit };
        let (key, mut counts) = ((address.subscriber(), what), self.counts());
        let count = counts.entry(key).or_default();
        if count.open >= limit {
            return Err(Full { limit, is_first: !std::mem::replace(&mut count.was_refused, true) });
        }
        count.open += 1;
        Ok(Place(self.clone(), key))
    }

    fn counts(&self) -> MutexGuard<'_, HashMap<Key, Count>> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        if let Entry::Occupied(mut count) = self.0.counts().entry(self.1) {
            count.get_mut().open -= 1;
            if count.get().open == 0 {
                count.remove();
            }
        }
    }
}

impl Open {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Connection => "connections",
            Self::Request => "requests",
            Self::Upgrade => "WebSockets",
        }
    }
}

#[test]
fn a_subscriber_has_so_many_places_of_each_kind() {
    let occupancy = Occupancy::new(Some(1), u64::MAX);
    let enter = |address: &str, what| occupancy.enter(Address::parse(address.as_bytes()).unwrap(), what);
    let held = enter("2001:db8::1", Open::Upgrade).ok();
    let refusals = [(); 2].map(|()| enter("2001:db8::2", Open::Upgrade).err().map(|full| full.is_first));
    assert_eq!(refusals, [Some(true), Some(false)]);
    assert!(enter("2001:db8::1", Open::Request).is_ok() && enter("2001:db8:1::1", Open::Upgrade).is_ok());
    drop(held);
    assert!(occupancy.counts().is_empty());
}
