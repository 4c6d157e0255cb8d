//! Where every worker leaves its most urgent changes for the one that talks to Redis.

use serde::{Deserialize, Serialize};

use super::journal::{Change, Journal};
use crate::store::{self, Store};
use crate::time::Seconds;

const KEY: &str = "stile/outbox1";

/// One exchange carries this many decisions of each class.
const MAX_DECISIONS: usize = 25;

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Outbox {
    pub changes: Vec<Change>,
    /// Each decision comes with the number of its class.
    pub decisions: Vec<(usize, String)>,
}

impl Outbox {
    /// Keeps the `room` most urgent of the waiting changes and the journal's together. The others go
    /// into this journal, whichever worker made them. Decisions that found room leave `decisions`.
    pub fn fill(store: &dyn Store, journal: &Journal, decisions: &mut [Vec<String>], room: usize, now: Seconds) {
        let offered = journal.take(room);
        let (mut left, mut taken) = (Vec::new(), Vec::new());
        store::modify_json(store, KEY, &mut |outbox: &mut Self| {
            let all = Journal::default();
            outbox.changes.drain(..).chain(offered.iter().cloned()).for_each(|change| all.add(change, now));
            (outbox.changes, left) = (all.take(room), all.take(usize::MAX));
            taken.clear();
            for (class, lines) in decisions.iter().enumerate() {
                let waiting = outbox.decisions.iter().filter(|(other, _)| *other == class).count();
                let count = MAX_DECISIONS.saturating_sub(waiting).min(lines.len());
                outbox.decisions.extend(lines.iter().take(count).map(|line| (class, line.clone())));
                taken.push(count);
            }
        });
        left.into_iter().for_each(|change| journal.add(change, now));
        decisions.iter_mut().zip(taken).for_each(|(lines, count)| drop(lines.drain(..count)));
    }

    pub fn take(store: &dyn Store) -> Self {
        let mut taken = Self::default();
        store::modify_json(store, KEY, &mut |outbox: &mut Self| taken = std::mem::take(outbox));
        taken
    }
}
