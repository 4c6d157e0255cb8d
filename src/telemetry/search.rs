//! Finding kept decisions, wherever their lines are. It needs nothing of the engine, so a host can run it on another thread.

use std::collections::{BTreeMap, BTreeSet};

use super::csv;
use super::filter::{Filter, Kept};
use crate::http::address::Address;
use crate::store::Salt;
use crate::time::{Seconds, TEN_MINUTES};

const PER_PAGE: usize = 50;
/// A search of the saved decisions stops at this many, which are the newest.
const MAX_SAVED_FOUND: usize = 10_000;
const MAX_PASSES: usize = 100_000;

#[derive(Clone, Copy)]
pub enum Output {
    Page(usize),
    Json,
    Csv,
}

pub struct Search {
    pub filter: Filter,
    output: Output,
    /// The lines in memory, which are read last.
    pages: Vec<String>,
    /// By their references.
    found: BTreeMap<String, Found>,
    /// When each client has passed a challenge.
    passes: BTreeSet<(u64, Seconds)>,
    is_cut: bool,
}

struct Found {
    /// The line, up to the fields that the search sets.
    start: String,
    time: Seconds,
    last: Seconds,
    order: usize,
    /// Each writer's highest count.
    counts: Vec<(u32, u64)>,
    /// Present for a challenge that was shown.
    client: Option<u64>,
}

impl Search {
    /// A pass counts for a challenge if it follows within this time.
    pub const TIME_TO_PASS: Seconds = TEN_MINUTES;

    pub(crate) fn new(filter: Filter, output: Output, pages: Vec<String>) -> Self {
        Self { filter, output, pages, found: BTreeMap::new(), passes: Default::default(), is_cut: false }
    }

    /// Takes a line that the host has saved. They should come newest first. False once no more are wanted.
    pub fn add_saved(&mut self, line: &str) -> bool {
        self.is_cut = self.found.len() >= MAX_SAVED_FOUND;
        if !self.is_cut {
            self.add(line);
        }
        !self.is_cut
    }

    /// The body of the API's answer.
    pub fn finish(self) -> String {
        let output = self.output;
        let (is_cut, rows) = (self.is_cut, self.into_rows());
        match output {
            Output::Csv => csv::render(&rows),
            Output::Json => format!(r#"{{"version":1,"is_cut":{is_cut},"decisions":[{}]}}"#, rows.join(",\n")),
            Output::Page(page) => {
                let (total, pages) = (rows.len(), rows.len().div_ceil(PER_PAGE).max(1));
                let page = page.clamp(1, pages);
                let shown = rows.chunks(PER_PAGE).nth(page - 1).unwrap_or_default().join(",");
                format!(r#"{{"total":{total},"is_cut":{is_cut},"page":{page},"pages":{pages},"decisions":[{shown}]}}"#)
            }
        }
    }

    /// Each decision as JSON, the latest first.
    pub(crate) fn into_rows(mut self) -> Vec<String> {
        std::mem::take(&mut self.pages).iter().flat_map(|page| page.lines()).rev().for_each(|line| self.add(line));
        let mut found = Vec::from_iter(self.found.into_values());
        found.sort_unstable_by_key(|found| (std::cmp::Reverse(found.last), found.order));
        let row = |Found { start, time, last, counts, client, .. }| {
            let count: u64 = counts.iter().fold(0, |sum, (_, count)| sum.saturating_add(*count));
            let has_passed = |client| {
                self.passes.range((client, time)..=(client, last.saturating_add(Self::TIME_TO_PASS))).next().is_some()
            };
            let passed = client.map(|client| format!(r#","passed":{}"#, has_passed(client))).unwrap_or_default();
            format!(r#"{start}{passed},"last":{last},"count":{count}}}"#)
        };
        found.into_iter().map(row).collect()
    }

    fn add(&mut self, line: &str) {
        let Some(kept) = Kept::read(line) else { return };
        if matches!(kept.reason, "pass-issued" | "cleared") && self.passes.len() < MAX_PASSES {
            self.passes.insert((client_of(&kept), kept.time));
        }
        if !self.filter.takes(&kept) {
            return;
        }
        let order = self.found.len();
        let found = self.found.entry(kept.reference.into()).or_insert_with(|| Found {
            start: start_of(line).into(),
            time: kept.time,
            last: kept.time,
            order,
            counts: Vec::new(),
            client: (kept.action == "challenge").then(|| client_of(&kept)),
        });
        if kept.time < found.time {
            (found.start, found.time) = (start_of(line).into(), kept.time);
        }
        found.last = found.last.max(kept.last());
        match found.counts.iter_mut().find(|(writer, _)| *writer == kept.writer) {
            Some((_, count)) => *count = kept.count.max(*count),
            None => found.counts.push((kept.writer, kept.count)),
        }
    }
}

/// No text in a line has a bare quotation mark, so these can only be its last fields.
fn start_of(line: &str) -> &str {
    let cut = |field| line.rsplit_once(field).map(|(start, _)| start);
    cut(r#","writer":"#).or_else(|| cut(r#","count":"#)).unwrap_or(line)
}

fn client_of(kept: &Kept<'_>) -> u64 {
    let subscriber = Address::parse(kept.address.as_bytes()).map(Address::subscriber).unwrap_or_default();
    Salt([0; 16]).hash(&[&subscriber, kept.user_agent.as_bytes()]) as u64
}
