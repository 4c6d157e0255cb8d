//! What a policy would have done to the requests in an access log, in constant memory.

mod blind;
mod changes;
mod clock;
mod judge;
mod suggestions;
mod tally;
#[cfg(test)]
mod tests;
mod top;

use changes::Changes;
pub use changes::{Change, Difference};
use clock::Clock;
use judge::Judge;
use serde::Serialize;
use suggestions::Advisor;
pub use suggestions::Suggestions;
pub use tally::Summary;
use tally::Tally;
pub use top::Ranking;

use super::formats::Entry;
use crate::policy_file::PolicyFile;

pub struct Replay {
    clock: Clock,
    policy: (Judge, Tally),
    against: Option<(Judge, Tally, Changes)>,
    advisor: Advisor,
    requests: u64,
    without_address: u64,
    without_agent: u64,
    without_host: u64,
}

#[derive(Serialize)]
pub struct Report {
    pub requests: u64,
    /// Seconds since 1970.
    pub first: Option<u32>,
    pub last: Option<u32>,
    pub policy: Summary,
    pub against: Option<Summary>,
    /// From `policy` to `against`.
    pub difference: Option<Difference>,
    /// The signals that were left out, since a log cannot show them.
    pub unseen_signals: Vec<Unseen>,
    pub notes: Vec<String>,
    /// What `policy` lacks.
    pub suggestions: Suggestions,
}

#[derive(Serialize)]
pub struct Unseen {
    pub group: &'static str,
    pub signals: Vec<&'static str>,
}

impl Replay {
    pub fn new(policy: &PolicyFile, against: Option<&PolicyFile>) -> Result<Self, String> {
        let judge = Judge::new(policy)?;
        Ok(Self {
            clock: Clock::default(),
            advisor: Advisor::new(policy, &judge.presets)?,
            policy: (judge, Tally::default()),
            against: against.map(Judge::new).transpose()?.map(|judge| (judge, Tally::default(), Changes::default())),
            requests: 0,
            without_address: 0,
            without_agent: 0,
            without_host: 0,
        })
    }

    pub fn see(&mut self, entry: &Entry<'_>) {
        self.requests += 1;
        self.without_address += u64::from(entry.peer.is_none());
        self.without_agent += u64::from(entry.user_agent.is_none());
        self.without_host += u64::from(entry.host.is_none());
        let now = self.clock.advance(entry.time);
        let (judge, tally) = &mut self.policy;
        let before = judge.judge(entry, now, tally);
        self.advisor.see(entry, before.0.fate.is_refusal());
        if let Some((judge, tally, changes)) = &mut self.against {
            changes.add(entry, before, judge.judge(entry, now, tally));
        }
    }

    /// Each ranking is cut to `top` rows.
    pub fn report(self, top: usize) -> Report {
        let (judge, tally) = self.policy;
        let names_hosts = judge.names_hosts || self.against.as_ref().is_some_and(|(judge, ..)| judge.names_hosts);
        let notes = [
            (self.without_address, "Lines with no client address, each taken as a new visitor"),
            (self.without_agent, "Lines with no field for the user agent, each taken as a browser's"),
            (
                if names_hosts { self.without_host } else { 0 },
                "Lines with no host, which no route or rule for a host matched (--host gives one)",
            ),
            (self.clock.restarts, "Times that a log went back in time within itself, which upsets budgets"),
        ];
        let notes = notes.into_iter().filter(|(count, _)| *count > 0).map(|(count, note)| format!("{note}: {count}."));
        let against = self.against.map(|(judge, tally, changes)| (tally.summary(judge.notes, top), changes.sum(top)));
        let (against, difference) = against.unzip();
        Report {
            requests: self.requests,
            first: self.clock.span.map(|(first, _)| first),
            last: self.clock.span.map(|(_, last)| last),
            policy: tally.summary(judge.notes, top),
            against,
            difference,
            unseen_signals: blind::unseen_signals(),
            notes: notes.collect(),
            suggestions: self.advisor.suggestions(),
        }
    }
}
