//! Where the traffic comes from and what it asks for, in sketches of a fixed size.
//!
//! Each list keeps its heaviest names by the Space-Saving method: a newcomer to a full list takes over the weight of the
//! lightest, so a name with over one request in `LISTED` is never missing. The counts that are shown can only be too low.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ClientDetails;
use super::entry::{clip, logged_agent};
use crate::http::UrlKind;
use crate::store::{self, Tables};
use crate::time::{HOUR, MINUTE, Seconds};

const LISTED: usize = 48;
/// An hour that has ended keeps only this many of each list.
const LISTED_AFTERWARDS: usize = 12;
/// A worker counts this many requests in a second, and this many in a burst. Of the rest, one stands for `SAMPLE`.
const EXACT: (u32, u32) = (100, 3000);
const SAMPLE: u32 = 31;

/// The lengths of the periods that have a sketch, each with its letter in the store's keys and its number of keys.
const LATEST: Scale = (5 * MINUTE, 'm', 2);
const HOURLY: Scale = (HOUR, 'h', 768);
type Scale = (Seconds, char, u32);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dimension {
    Networks,
    Asns,
    Countries,
    Agents,
    Hosts,
    Kinds,
}

/// It is stored as a list of numbers, so add only to the end.
#[derive(Clone, Copy, Default, Deserialize, Serialize)]
#[serde(from = "[u64; 6]", into = "[u64; 6]")]
pub struct Traffic {
    pub requests: u64,
    /// Those that did not claim an asset, or were refused.
    pub pages: u64,
    pub refused: u64,
    /// Those of the refused that `observe` let through.
    pub unenforced: u64,
    /// Those that were let in for a new URL.
    pub new_urls: u64,
    /// The passes that were earned, which are not requests to the site.
    pub passes: u64,
}

#[derive(Default, Deserialize, Serialize)]
pub struct Sketch {
    start: Seconds,
    pub total: Traffic,
    /// For each dimension, the names with their weights, the heaviest first.
    lists: [Vec<(String, u64, Traffic)>; 6],
}

pub struct Tops {
    tables: Tables,
    history_seconds: Seconds,
    /// What this worker has counted since it last wrote.
    unwritten: RefCell<BTreeMap<(Dimension, String), Traffic>>,
    total: Cell<Traffic>,
    exact_left: Cell<u32>,
    unsampled: Cell<u32>,
    written_at: Cell<Seconds>,
}

impl Dimension {
    pub const ALL: [Self; 6] = [Self::Networks, Self::Asns, Self::Countries, Self::Agents, Self::Hosts, Self::Kinds];
}

impl From<[u64; 6]> for Traffic {
    fn from([requests, pages, refused, unenforced, new_urls, passes]: [u64; 6]) -> Self {
        Self { requests, pages, refused, unenforced, new_urls, passes }
    }
}

impl From<Traffic> for [u64; 6] {
    fn from(Traffic { requests, pages, refused, unenforced, new_urls, passes }: Traffic) -> Self {
        [requests, pages, refused, unenforced, new_urls, passes]
    }
}

impl Traffic {
    pub fn plus(self, other: Self) -> Self {
        let mut sums = <[u64; 6]>::from(self);
        sums.iter_mut().zip(<[u64; 6]>::from(other)).for_each(|(sum, count)| *sum = sum.saturating_add(count));
        sums.into()
    }
}

impl Sketch {
    /// The names with the most requests first.
    pub fn list(&self, dimension: Dimension) -> Vec<(&str, Traffic)> {
        let list = self.lists.get(dimension as usize).into_iter().flatten();
        let mut list = Vec::from_iter(list.map(|(name, _, traffic)| (name.as_str(), *traffic)));
        list.sort_by_key(|(_, traffic)| std::cmp::Reverse(traffic.requests));
        list
    }

    fn add<'n>(&mut self, dimension: Dimension, counted: impl Iterator<Item = (&'n str, Traffic)>, room: usize) {
        let Some(list) = self.lists.get_mut(dimension as usize) else { return };
        let floor = list.get(room - 1).map_or(0, |(_, weight, _)| *weight);
        let known = list.len();
        for (name, traffic) in counted {
            match list.iter_mut().take(known).find(|(known, ..)| known == name) {
                Some((_, weight, sum)) => {
                    (*weight, *sum) = (weight.saturating_add(traffic.requests), sum.plus(traffic))
                }
                None => list.push((name.into(), floor.saturating_add(traffic.requests), traffic)),
            }
        }
        list.sort_by_key(|(_, weight, _)| std::cmp::Reverse(*weight));
        list.truncate(room);
    }
}

impl Tops {
    pub(super) fn new(tables: &Tables, history_seconds: Seconds) -> Self {
        let (unwritten, total, unsampled, written_at) = Default::default();
        Self {
            tables: tables.clone(),
            history_seconds,
            unwritten,
            total,
            exact_left: Cell::new(EXACT.1),
            unsampled,
            written_at,
        }
    }

    /// `traffic` describes the one request.
    pub(super) fn add(&self, client: &impl ClientDetails, traffic: impl FnOnce() -> Traffic) {
        let weight = match self.exact_left.replace(self.exact_left.get().saturating_sub(1)) {
            0 if self.unsampled.replace((self.unsampled.get() + 1) % SAMPLE) != SAMPLE / 2 => return,
            0 => SAMPLE,
            _ => 1,
        };
        let (facts, traffic) =
            (client.facts(), Traffic::from(<[u64; 6]>::from(traffic()).map(|count| count * u64::from(weight))));
        let request = &facts.request;
        let names = [
            Some(request.address.network_name()),
            client.asn().map(|asn| format!("AS{asn}")),
            client.country().map(|code| code.escape_ascii().to_string()),
            Some(logged_agent(request).into()),
            Some(clip(request.host.as_bytes(), 100).into()),
            (traffic.requests > 0).then(|| UrlKind::of(request.path.raw, request.path.query, facts.now).text().into()),
        ];
        let mut unwritten = self.unwritten.borrow_mut();
        for key in Dimension::ALL.into_iter().zip(names).filter_map(|(dimension, name)| Some((dimension, name?))) {
            let sum = unwritten.entry(key).or_default();
            *sum = sum.plus(traffic);
        }
        self.total.set(self.total.get().plus(traffic));
    }

    pub(super) fn tick(&self, now: Seconds) {
        let earlier = self.written_at.replace(now);
        if earlier == now {
            return;
        }
        let refill = now.saturating_sub(earlier).saturating_mul(EXACT.0);
        self.exact_left.set(self.exact_left.get().saturating_add(refill).min(EXACT.1));
        if earlier / HOUR != now / HOUR {
            self.close_hour(now);
        }
        self.flush(now);
    }

    /// Moves this worker's counts to the shared store.
    pub fn flush(&self, now: Seconds) {
        let (counted, total) = (self.unwritten.take(), self.total.take());
        for scale in [LATEST, HOURLY].into_iter().filter(|_| !counted.is_empty()) {
            store::modify_json(self.tables.store(), &key(scale, now), &mut |sketch: &mut Sketch| {
                if sketch.start < now - now % scale.0 {
                    *sketch = Sketch { start: now - now % scale.0, ..Sketch::default() };
                }
                sketch.total = sketch.total.plus(total);
                for dimension in Dimension::ALL {
                    let own = counted.iter().filter(|((own, _), _)| *own == dimension);
                    sketch.add(dimension, own.map(|((_, name), traffic)| (name.as_str(), *traffic)), LISTED);
                }
            });
        }
    }

    /// The last five to ten minutes.
    pub fn latest(&self, now: Seconds) -> Sketch {
        self.sum(LATEST, [now.saturating_sub(LATEST.0), now].into_iter())
    }

    /// The hours that start at these times.
    pub fn of_hours(&self, starts: impl Iterator<Item = Seconds>) -> Sketch {
        self.sum(HOURLY, starts)
    }

    fn sum(&self, scale: Scale, times: impl Iterator<Item = Seconds>) -> Sketch {
        let read = |time| {
            let sketch: Sketch = store::read_json(self.tables.store(), &key(scale, time))?;
            (sketch.start == time - time % scale.0).then_some(sketch)
        };
        times.filter_map(read).fold(Sketch::default(), |mut sum, sketch| {
            sum.total = sum.total.plus(sketch.total);
            Dimension::ALL.into_iter().for_each(|each| sum.add(each, sketch.list(each).into_iter(), 4 * LISTED));
            sum
        })
    }

    /// Shortens the last hour's lists, and empties the hour that has left the history.
    fn close_hour(&self, now: Seconds) {
        let store = self.tables.store();
        for (age, kept) in [(HOUR, LISTED_AFTERWARDS), (self.history_seconds.saturating_add(HOUR), 0)] {
            let key = key(HOURLY, now.saturating_sub(age));
            if store.get(&key).is_some() {
                store::modify_json(store, &key, &mut |sketch: &mut Sketch| {
                    for list in &mut sketch.lists {
                        list.sort_by_key(|(.., traffic)| std::cmp::Reverse(traffic.requests));
                        list.truncate(kept);
                    }
                });
            }
        }
    }
}

fn key((length, letter, keys): Scale, time: Seconds) -> String {
    format!("stile/top1.{letter}{}", time / length % keys)
}
