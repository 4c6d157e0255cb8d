//! Requests that two policies treat differently.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;
use stile_filter::tools::Reason;

use super::Entry;
use super::tally::{Ruling, agent, path};
use super::top::{Ranking, Top};
use crate::output::name_of;

/// A request that was not judged has no reason.
pub type Judged = (Ruling, Option<Reason>);

/// Each move has its own lists, so that a large harmless one cannot hide a small harmful one.
/// There are only so many pairs of rulings, which bounds the memory.
#[derive(Default)]
pub struct Changes(BTreeMap<(Ruling, Ruling), Move>);

#[derive(Default)]
struct Move {
    reasons: Vec<([Option<Reason>; 2], u64)>,
    agents: Top,
    paths: Top,
}

#[derive(Serialize)]
pub struct Difference {
    pub requests: u64,
    pub changes: Vec<Change>,
}

#[derive(Serialize)]
pub struct Change {
    pub from: String,
    pub to: String,
    pub requests: u64,
    pub reasons: Vec<Reasons>,
    pub agents: Ranking,
    pub paths: Ranking,
}

/// Both policies' reasons, since the telling one is on whichever side refuses.
#[derive(Serialize)]
pub struct Reasons {
    pub from: Option<String>,
    pub to: Option<String>,
    pub requests: u64,
}

impl Changes {
    pub fn add(&mut self, entry: &Entry<'_>, (from, old_reason): Judged, (to, new_reason): Judged) {
        if from == to {
            return;
        }
        let Move { reasons, agents, paths } = self.0.entry((from, to)).or_default();
        let pair = [old_reason, new_reason];
        match reasons.iter_mut().find(|(known, _)| *known == pair) {
            Some((_, count)) => *count += 1,
            None => reasons.push((pair, 1)),
        }
        agents.add(agent(entry));
        paths.add(path(entry));
    }

    pub fn sum(self, top: usize) -> Difference {
        let mut changes: Vec<_> = self.0.into_iter().map(|((from, to), moved)| moved.sum(from, to, top)).collect();
        changes.sort_by_key(|change| Reverse(change.requests));
        Difference { requests: changes.iter().map(|change| change.requests).sum(), changes }
    }
}

impl Move {
    fn sum(mut self, from: Ruling, to: Ruling, top: usize) -> Change {
        let label = |ruling: Ruling| name_of(ruling.fate) + if ruling.is_observed { " (observed)" } else { "" };
        self.reasons.sort_by_key(|(_, count)| Reverse(*count));
        let reasons = self.reasons.iter().map(|&([from, to], requests)| Reasons {
            from: from.map(name_of),
            to: to.map(name_of),
            requests,
        });
        Change {
            from: label(from),
            to: label(to),
            requests: self.reasons.iter().map(|(_, count)| count).sum(),
            reasons: reasons.collect(),
            agents: self.agents.ranking(top),
            paths: self.paths.ranking(top),
        }
    }
}
