//! Folds a client's repeated refusals into one kept decision, so that they do not push out everyone else's.
//!
//! The repeats share a reference, which comes from the secret and so is the same on every worker. Each worker keeps its
//! own line for it, whose count it raises in place. A search adds the lines up.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use super::{Class, KeptLine};
use crate::policy::{Decision, Facts};
use crate::store::{Ring, Salt, Store};
use crate::time::{Seconds, TEN_MINUTES};

const SLOTS: usize = 2048;
/// In ten minutes, a client gets a row for each of this many paths, and one more for all the others.
const PATHS_PER_CLIENT: u8 = 10;
/// The same for an address, whose client can change its user agent at will.
const ROWS_PER_ADDRESS: u8 = 100;

pub struct Repeats {
    salt: Salt,
    clients: RowCounts,
    addresses: RowCounts,
    /// By their slots, so that there are never more.
    rows: RefCell<BTreeMap<usize, Row>>,
    opened: Cell<u64>,
}

/// A hash of each owner, and how many rows it has been given.
struct RowCounts(Vec<Cell<(u64, u8)>>);

/// Which row a refusal belongs to.
#[derive(Clone, Copy)]
pub struct Fold {
    pub id: u64,
    pub has_other_paths: bool,
}

struct Row {
    id: u64,
    /// Rows are written in the order in which they were opened.
    number: u64,
    class: Class,
    time: Seconds,
    /// The line, up to the fields that change.
    start: String,
    last: Seconds,
    count: u32,
    /// Its page in the ring, and the count that it has there.
    written: Option<(u64, u32)>,
    /// The count that a fleet was last told.
    shared: u32,
}

impl Repeats {
    pub fn new(salt: Salt) -> Self {
        let [clients, addresses] = [(); 2].map(|()| RowCounts(vec![Cell::default(); SLOTS]));
        Self { salt, clients, addresses, rows: RefCell::default(), opened: Cell::new(0) }
    }

    pub fn fold(&self, facts: &Facts<'_>, decision: &Decision<'_>) -> Fold {
        let (request, [a, b, c, d]) = (&facts.request, (facts.now / TEN_MINUTES).to_le_bytes());
        let kind = [
            a,
            b,
            c,
            d,
            decision.action.index() as u8,
            decision.reason as u8,
            decision.score.value,
            facts.enforces().into(),
        ];
        let texts = [&request.user_agent, request.host.as_str(), request.method].map(str::as_bytes);
        let client = self.salt.hash(&[&kind, &facts.subscriber(), texts[0], texts[1], texts[2]]) as u64;
        let own =
            Fold { id: self.salt.hash(&[&client.to_le_bytes(), request.path.raw]) as u64, has_other_paths: false };
        let is_open = |fold: Fold| self.rows.borrow().get(&slot(fold.id)).is_some_and(|row| row.id == fold.id);
        let shared = |id| Fold { id, has_other_paths: true };
        let fold = if is_open(own) || self.clients.raise(client) < PATHS_PER_CLIENT { own } else { shared(client) };
        if is_open(fold) {
            return fold;
        }
        let address = self.salt.hash(&[&[a, b, c, d, decision.action.index() as u8], &facts.subscriber()]) as u64;
        if self.addresses.raise(address) < ROWS_PER_ADDRESS { fold } else { shared(address) }
    }

    /// Counts a repeat. False if this worker has no row for it.
    pub fn add(&self, fold: Fold, now: Seconds) -> bool {
        let mut rows = self.rows.borrow_mut();
        let row = rows.get_mut(&slot(fold.id)).filter(|row| row.id == fold.id);
        row.map(|row| (row.count, row.last) = (row.count.saturating_add(1), now)).is_some()
    }

    /// `start` is its line without the closing brace. Returns the last word of a row that had to give way.
    pub fn open(&self, fold: Fold, class: Class, start: String, now: Seconds) -> Option<KeptLine> {
        let number = self.opened.replace(self.opened.get() + 1);
        let row = Row { id: fold.id, number, class, time: now, start, last: now, count: 1, written: None, shared: 0 };
        self.rows.borrow_mut().insert(slot(fold.id), row).filter(Row::has_news).map(|row| row.line())
    }

    /// Writes the rows that are new, and with `amends` those that have grown. `take` is also told whether a fleet should hear of one.
    pub fn flush(&self, store: &dyn Store, amends: bool, now: Seconds, mut take: impl FnMut(KeptLine, bool)) {
        let (mut rows, mut pages) = (self.rows.borrow_mut(), BTreeMap::<_, Vec<_>>::new());
        for row in rows.values_mut().filter(|row| row.has_news() && (amends || row.written.is_none())) {
            pages.entry((row.class as usize, row.written.map(|(page, _)| page))).or_default().push(row);
        }
        for ((class, page), mut rows) in pages {
            rows.sort_unstable_by_key(|row| row.number);
            let (ring, ends) =
                (Ring::of(class), Vec::from_iter(rows.iter().map(|row| (row.start.as_str(), row.end()))));
            let page = page.filter(|page| ring.amend(store, *page, &ends));
            let append =
                || ring.append(store, &Vec::from_iter(ends.iter().map(|(start, end)| [start, end.as_str()].concat())));
            let first = if page.is_none() { append() } else { 0 };
            for (row, place) in rows.into_iter().zip(first..) {
                // Redis cannot change a line, so it gets another only when the count has grown by a quarter.
                let is_shared = row.count - row.shared > row.shared / 4;
                row.shared = if is_shared { row.count } else { row.shared };
                row.written = Some((page.unwrap_or(Ring::page_of(place)), row.count));
                take(row.line(), is_shared);
            }
        }
        if amends {
            rows.retain(|_, row| row.time / TEN_MINUTES == now / TEN_MINUTES);
        }
    }
}

impl RowCounts {
    /// Returns the count from before.
    fn raise(&self, owner: u64) -> u8 {
        let Some(cell) = self.0.get(slot(owner)) else { return 0 };
        let rows = Some(cell.get()).filter(|(known, _)| *known == owner).map_or(0, |(_, rows)| rows);
        cell.set((owner, rows.saturating_add(1)));
        rows
    }
}

impl Row {
    fn has_news(&self) -> bool {
        self.written.is_none_or(|(_, count)| count != self.count)
    }

    fn end(&self) -> String {
        format!(r#","last":{},"count":{}}}"#, self.last, self.count)
    }

    fn line(&self) -> KeptLine {
        KeptLine { class: self.class as usize, json: [self.start.as_str(), &self.end()].concat() }
    }
}

fn slot(hash: u64) -> usize {
    (hash >> 48) as usize % SLOTS
}
