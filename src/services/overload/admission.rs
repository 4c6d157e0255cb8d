//! Who is let in while the upstream is overloaded, and who must wait.

use crate::policy::Facts;
use crate::services::new_urls::UrlId;
use crate::store::{self, Row, Scope, Table, Tables, WaitRecord, Window};
use crate::time::{MINUTE, Seconds};

const KEY: &str = "stile/flight1";
/// A request that is never answered holds its place for one or two of these. A client that gives up has
/// still left the upstream its work.
const GENERATION: Seconds = 5;

/// In order, from those who never wait to those who wait first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// Allowed, vouched and established visitors, and assets.
    First,
    /// An established visitor who asks for very much, a young pass's write, or an asset of a kind that has not
    /// answered yet. A crawl can claim each of these, so their room has an end.
    Favoured,
    KnownUrl,
    HasWaited,
    Last,
}

pub struct Admission {
    tables: Tables,
    key: String,
    waits: Table<WaitRecord>,
}

/// A request's place among those that are with the upstream: the time when it was taken.
#[derive(Clone, Copy)]
pub struct Place(Seconds);

impl Rank {
    /// How many requests may be with the upstream before this one must wait. One limit governs all ranks, each with
    /// more room than the next for the same kind of URL, and a light kind has more than a heavy one.
    pub fn room(self, is_heavy_kind: bool, limit: f32) -> u32 {
        let (times, more) = match (self, is_heavy_kind) {
            (Self::First, _) => return u32::MAX,
            (Self::Last, true) => (1.0, 0.0),
            (Self::HasWaited, true) => (1.5, 2.0),
            (Self::Last, false) => (2.0, 6.0),
            (Self::KnownUrl, true) => (2.0, 8.0),
            (Self::Favoured, true) => (2.0, 10.0),
            (Self::Favoured, false) => (3.0, 24.0),
            (_, false) => (3.0, 16.0),
        };
        (times * limit + more) as u32
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::First | Self::Favoured => "The heaviest established users, and newcomers' writes",
            Self::KnownUrl => "Newcomers who ask for known URLs",
            Self::HasWaited => "Newcomers who have waited once already",
            Self::Last => "Newcomers and programs that ask for new URLs",
        }
    }
}

impl Admission {
    pub fn new(tables: &Tables, scope: Scope) -> Self {
        Self { tables: tables.clone(), key: scope.key(KEY), waits: tables.table() }
    }

    /// `None` if `room` requests are with the upstream already.
    pub fn enter(&self, room: u32, now: Seconds) -> Option<Place> {
        self.update(now, |own, other| {
            let has_room = own.count(now).saturating_add(other.count(now)) < room;
            has_room.then(|| own.add(now, span(now))).map(|_| Place(now))
        })
    }

    pub fn leave(&self, Place(taken): Place) {
        self.update(taken, |own, _| own.refund(1, taken, span(taken)));
    }

    /// Whether the client was told to wait for this URL, and has come back when it was told to.
    pub fn has_waited(&self, facts: &Facts<'_>, url: UrlId) -> bool {
        let WaitRecord { from, until } = self.wait(facts, url).read();
        (from..until).contains(&facts.now)
    }

    /// Asking again too early starts the wait anew.
    pub fn start_wait(&self, facts: &Facts<'_>, url: UrlId, seconds: Seconds) {
        let from = facts.after(seconds);
        self.wait(facts, url).update(facts.now, |wait| *wait = WaitRecord { from, until: from.saturating_add(MINUTE) });
    }

    fn wait(&self, facts: &Facts<'_>, url: UrlId) -> Row<'_, WaitRecord> {
        self.waits.row(&[&facts.subscriber(), &url.0.to_le_bytes()])
    }

    /// `change` gets the count of the requests of this time's generation, and that of the other.
    fn update<T>(&self, time: Seconds, mut change: impl FnMut(&mut Window, &Window) -> T) -> T {
        store::modify_pod(self.tables.store(), &self.key, |[even, odd]: &mut [Window; 2]| {
            if (time / GENERATION).is_multiple_of(2) { change(even, odd) } else { change(odd, even) }
        })
    }
}

/// How long is left of the generation after this time's.
fn span(time: Seconds) -> Seconds {
    2 * GENERATION - time % GENERATION
}
