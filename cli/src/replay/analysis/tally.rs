//! Counting what became of each request.

use std::collections::BTreeMap;

use serde::Serialize;
use stile_filter::Address;
use stile_filter::tools::Reason;

use super::Entry;
use super::top::{Ranking, Top};
use crate::output::name_of;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fate {
    Forward,
    /// A browser would have gone through on the pass that it had earned, and a script would not.
    NeedsPass,
    Challenge,
    Throttle,
    Block,
    /// The mode is `off`, or the URL is Stile's own.
    NotJudged,
}

impl Fate {
    /// Whether the client is turned away for what it is, and not for its rate or for want of a pass.
    pub fn is_refusal(self) -> bool {
        matches!(self, Self::Challenge | Self::Block)
    }
}

const FATES: [Fate; 6] =
    [Fate::Forward, Fate::NeedsPass, Fate::Challenge, Fate::Throttle, Fate::Block, Fate::NotJudged];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ruling {
    pub fate: Fate,
    /// Whether `observe` would have let it through all the same.
    pub is_observed: bool,
}

#[derive(Default)]
pub struct Tally {
    reasons: Vec<(Fate, Reason, u64)>,
    unjudged: u64,
    observed: u64,
    signals: Top,
    agents: Top,
    addresses: Top,
    paths: Top,
    needs_pass: Top,
}

#[derive(Serialize)]
pub struct Summary {
    pub outcomes: Vec<Share>,
    /// Refusals that `observe` would only have logged.
    pub observed: u64,
    pub signals: Ranking,
    /// This and the next two rank the requests that were challenged, throttled or blocked.
    pub stopped_agents: Ranking,
    pub stopped_addresses: Ranking,
    pub stopped_paths: Ranking,
    pub needs_pass_addresses: Ranking,
    pub notes: Vec<String>,
}

#[derive(Serialize)]
pub struct Share {
    pub outcome: String,
    pub requests: u64,
    pub reasons: BTreeMap<String, u64>,
}

impl Tally {
    pub fn add_unjudged(&mut self) -> Ruling {
        self.unjudged += 1;
        Ruling { fate: Fate::NotJudged, is_observed: false }
    }

    pub fn add(
        &mut self,
        entry: &Entry<'_>,
        Ruling { fate, is_observed }: Ruling,
        reason: Reason,
        signals: &[(&str, f32)],
        client: impl Fn() -> Option<Address>,
    ) {
        match self.reasons.iter_mut().find(|row| (row.0, row.1) == (fate, reason)) {
            Some((.., count)) => *count += 1,
            None => self.reasons.push((fate, reason, 1)),
        }
        self.observed += u64::from(is_observed);
        signals.iter().for_each(|(id, _)| self.signals.add(id));
        let addresses = match fate {
            Fate::Forward | Fate::NotJudged => return,
            Fate::NeedsPass => &mut self.needs_pass,
            Fate::Challenge | Fate::Throttle | Fate::Block => {
                self.agents.add(agent(entry));
                self.paths.add(path(entry));
                &mut self.addresses
            }
        };
        if let Some(address) = client() {
            addresses.add(&address.to_string());
        }
    }

    pub fn summary(self, notes: Vec<String>, top: usize) -> Summary {
        let share = |fate| {
            let rows = self.reasons.iter().filter(|row| row.0 == fate);
            let reasons: BTreeMap<_, _> = rows.map(|&(_, reason, count)| (name_of(reason), count)).collect();
            let requests = if fate == Fate::NotJudged { self.unjudged } else { reasons.values().sum() };
            Share { outcome: name_of(fate), requests, reasons }
        };
        Summary {
            outcomes: FATES.map(share).into(),
            observed: self.observed,
            signals: self.signals.ranking(usize::MAX),
            stopped_agents: self.agents.ranking(top),
            stopped_addresses: self.addresses.ranking(top),
            stopped_paths: self.paths.ranking(top),
            needs_pass_addresses: self.needs_pass.ranking(top),
            notes,
        }
    }
}

pub fn agent<'a>(entry: &Entry<'a>) -> &'a str {
    entry.user_agent.map_or("(not logged)", |agent| if agent.is_empty() { "(none)" } else { agent })
}

/// Without the query, which may hold someone's token.
pub fn path<'a>(entry: &Entry<'a>) -> &'a str {
    entry.target.split('?').next().unwrap_or_default()
}
