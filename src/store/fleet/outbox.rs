//! Where every worker leaves its most urgent changes for the one that talks to Redis.

use serde::{Deserialize, Serialize};

use super::{Change, Journal};
use crate::store::store::{self, Store};
use crate::time::Seconds;

const KEY: &str = "stile/outbox1";

/// Of each lane, in one exchange.
const MAX_DECISIONS: usize = 25;

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Outbox {
    pub changes: Vec<Change>,
    /// Each with its lane.
    pub decisions: Vec<(usize, String)>,
}

impl Outbox {
    /// Leaves the `room` most urgent of those waiting and the journal's. The others go into the
    /// journal, whoever made them. Each lane of `decisions` loses those that found room.
    pub fn fill(store: &dyn Store, journal: &Journal, decisions: &mut [Vec<String>], room: usize, now: Seconds) {
        let offered = journal.take(room);
        let (mut left, mut taken) = (Vec::new(), Vec::new());
        store::modify_json(store, KEY, &mut |outbox: &mut Self| {
            let all = Journal::new(journal.limits);
            outbox.changes.drain(..).chain(offered.iter().cloned()).for_each(|change| all.add(change, now));
            (outbox.changes, left) = (all.take(room), all.take(usize::MAX));
            taken.clear();
            for (lane, lines) in decisions.iter().enumerate() {
                let waiting = outbox.decisions.iter().filter(|(other, _)| *other == lane).count();
                let count = MAX_DECISIONS.saturating_sub(waiting).min(lines.len());
                outbox.decisions.extend(lines.iter().take(count).map(|line| (lane, line.clone())));
                taken.push(count);
            }
        });
        left.into_iter().for_each(|change| journal.add(change, now));
        decisions.iter_mut().zip(taken).for_each(|(lines, count)| drop(lines.drain(..count)));
    }

    pub fn empty(store: &dyn Store) -> Self {
        let mut taken = Self::default();
        store::modify_json(store, KEY, &mut |outbox: &mut Self| taken = std::mem::take(outbox));
        taken
    }
}
