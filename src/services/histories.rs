//! What is remembered of each visitor's behaviour, under the id of their pass.

use bytemuck::Zeroable;

use crate::detect::Evidence;
use crate::detect::behavior::{self, Observation};
use crate::store::{History, Row, Salt, Table, Tables, TraceRecord};
use crate::time::{DAY, MINUTE, Seconds};
use crate::tokens::{Id, Level, Pass};

/// A history is kept this long after the visitor's last report.
pub const RETENTION: Seconds = 7 * DAY;
const REPORTS_PER_MINUTE: u32 = 20;
/// Two could be one person whose cookie changed while a report was on its way.
const VISITORS_FOR_A_REPLAY: u32 = 3;

pub struct Histories {
    histories: Table<History>,
    traces: Table<TraceRecord>,
    salt: Salt,
}

/// A history after a report has been added to it.
pub struct Updated {
    pub evidence: Evidence,
    /// Whether the visitor has answered the sum after their click was doubted.
    pub is_excused: bool,
    pub is_replayed: bool,
}

impl Histories {
    pub(super) fn new(tables: &Tables) -> Self {
        Self { histories: tables.table(), traces: tables.table(), salt: tables.salt() }
    }

    pub fn read(&self, pass: &Pass) -> History {
        self.row(pass).read()
    }

    /// What the probe found and what behaviour has shown since.
    pub fn evidence(&self, pass: &Pass) -> Evidence {
        evidence_in(&self.read(pass))
    }

    pub fn prefetch(&self, pass: &Pass, now: Seconds) {
        self.row(pass).prefetch(now);
    }

    /// Starts the history of a pass that was just earned. A browser pass continues that of the `previous`
    /// pass. An interactive challenge starts a clean one, or the reason for it would bring it back.
    /// Returns false if the pass had one, which means that its proof was replayed.
    pub fn start(&self, pass: &Pass, previous: Option<Pass>, probe: &Evidence, is_excused: bool, now: Seconds) -> bool {
        let is_unchallenged = matches!(pass.level, Level::Browser | Level::Barred);
        let previous = previous.filter(|_| is_unchallenged).map(|previous| self.read(&previous));
        self.row(pass).update(now, |history| {
            // A replayed proof must not wipe what was learnt since.
            let is_new = history.until <= now;
            if is_new {
                *history = previous.filter(|previous| now < previous.until).unwrap_or_else(History::zeroed);
                history.set_probe(if is_unchallenged { probe.pack() } else { probe.cleared().pack() });
                (history.until, history.revision, history.excused) =
                    (now.saturating_add(RETENTION), 1, is_excused.into());
            }
            is_new
        })
    }

    /// `None` if the pass has sent too many reports.
    pub fn add_report(&self, pass: &Pass, observation: &Observation<'_>, now: Seconds) -> Option<Updated> {
        let row = self.row(pass);
        if row.read().reports.count(now) >= REPORTS_PER_MINUTE {
            return None;
        }
        let is_replayed = self.is_replayed(observation, &pass.id, now);
        let history = row.update(now, |history| {
            if history.until <= now {
                *history = History::zeroed();
            }
            history.until = now.saturating_add(RETENTION);
            history.revision = history.revision.saturating_add(1);
            history.reports.add(now, MINUTE);
            observation.absorb(is_replayed, history);
            *history
        });
        Some(Updated { evidence: evidence_in(&history), is_excused: history.excused != 0, is_replayed })
    }

    /// Counts `visitor` among those who sent this pointer trace, and returns whether they are too many.
    pub fn is_replayed(&self, observation: &Observation<'_>, visitor: &Id, now: Seconds) -> bool {
        observation.signature.as_ref().is_some_and(|signature| {
            let row = self.traces.row(&[bytemuck::cast_slice(signature)]);
            row.update(now, |trace| trace.visitors.add(self.salt.hash(&[visitor]), now, DAY)) >= VISITORS_FOR_A_REPLAY
        })
    }

    fn row(&self, pass: &Pass) -> Row<'_, History> {
        self.histories.row(&[&pass.id])
    }
}

fn evidence_in(history: &History) -> Evidence {
    let mut evidence = Evidence::unpack(&history.probe());
    behavior::judge(history, &mut evidence);
    evidence
}
