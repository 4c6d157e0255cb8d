//! The list of who is being made to wait, which all workers share. It is for the operator, and decides nothing.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::config::Event;
use crate::store::{self, Tables};
use crate::telemetry::{Count, Telemetry};
use crate::time::{MINUTE, Seconds};

const KEY: &str = "stile/holds1";
/// Further clients are held all the same, but not listed.
const MAX_LISTED: usize = 50;
/// A client stays on the list for this long after it was last made to wait.
const MEMORY: Seconds = 2 * MINUTE;

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    NewUrls,
    Overload,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Hold {
    who: String,
    cause: Cause,
    since: Seconds,
    last: Seconds,
    requests: u32,
}

pub struct Holds {
    tables: Tables,
    telemetry: Rc<Telemetry>,
    /// What this worker has seen since its last write, each with its name for the log.
    unwritten: RefCell<Vec<(Hold, String)>>,
    written_at: Cell<Seconds>,
}

impl Holds {
    pub(super) fn new(tables: &Tables, telemetry: &Rc<Telemetry>) -> Self {
        let (unwritten, written_at) = Default::default();
        Self { tables: tables.clone(), telemetry: telemetry.clone(), unwritten, written_at }
    }

    /// `logged` gives `who` as the log and the alerts may show it.
    pub fn note(&self, who: &str, cause: Cause, now: Seconds, logged: impl FnOnce() -> String) {
        self.telemetry.counters.add(if cause == Cause::NewUrls {
            Count::HeldForNewUrls
        } else {
            Count::HeldForOverload
        });
        let mut unwritten = self.unwritten.borrow_mut();
        if let Some((hold, _)) = unwritten.iter_mut().find(|(hold, _)| hold.who == who) {
            hold.requests = hold.requests.saturating_add(1);
        } else if unwritten.len() < MAX_LISTED {
            unwritten.push((Hold { who: who.into(), cause, since: now, last: now, requests: 1 }, logged()));
        }
    }

    /// Writes this worker's notes once a second, and announces each budget that is new to the list.
    pub fn tick(&self, now: Seconds) {
        if self.written_at.replace(now) == now || self.unwritten.borrow().is_empty() {
            return;
        }
        let (notes, mut added) = (self.unwritten.take(), Vec::new());
        store::modify_json(self.tables.store(), KEY, &mut |all: &mut Vec<Hold>| {
            added.clear();
            all.retain(|hold| hold.is_current(now));
            for (note, logged) in &notes {
                if let Some(hold) = all.iter_mut().find(|hold| hold.who == note.who) {
                    (hold.last, hold.requests) = (note.last, hold.requests.saturating_add(note.requests));
                } else if all.len() < MAX_LISTED || note.cause == Cause::Overload {
                    all.push(note.clone());
                    added.extend((note.cause == Cause::NewUrls).then_some(logged));
                }
            }
        });
        added.iter().for_each(|who| self.telemetry.announce(Event::BudgetSpent, now, json!({"who": who})));
    }

    pub fn current(&self, now: Seconds) -> Vec<Value> {
        let all: Vec<Hold> = store::read_json(self.tables.store(), KEY).unwrap_or_default();
        all.iter().filter(|hold| hold.is_current(now)).map(|hold| json!(hold)).collect()
    }
}

impl Hold {
    fn is_current(&self, now: Seconds) -> bool {
        now < self.last.saturating_add(MEMORY)
    }
}
