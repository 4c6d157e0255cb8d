//! The kept decisions: finding, paging and exporting them.

use std::borrow::Cow;
use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::Value;

use super::{Served, download, error};
use crate::engine::decision::{Action, Reply, Verdict};
use crate::engine::report::LANES;
use crate::engine::visit::Visit;
use crate::networks::Networks;
use crate::store::Ring;
use crate::time::Seconds;

const PER_PAGE: usize = 50;

const COLUMNS: [&str; 18] = [
    "time",
    "reference",
    "action",
    "would",
    "challenge",
    "reason",
    "mode",
    "address",
    "verdict",
    "score",
    "signals",
    "tool",
    "country",
    "method",
    "host",
    "path",
    "user_agent",
    "count",
];

/// What is searched of a decision.
#[derive(Deserialize)]
pub struct Kept<'a> {
    #[serde(skip)]
    json: &'a str,
    reference: &'a str,
    time: Seconds,
    pub action: &'a str,
    pub would: Option<&'a str>,
    verdict: &'a str,
    pub address: &'a str,
    #[serde(borrow)]
    pub path: Cow<'a, str>,
    #[serde(borrow)]
    pub user_agent: Cow<'a, str>,
    pub count: u64,
}

impl Visit<'_> {
    /// Shows `read` every kept decision, newest first.
    pub(super) fn with_decisions<T>(&self, read: impl FnOnce(Vec<Kept<'_>>) -> T) -> T {
        self.engine.flush_recent(self.world());
        self.engine.watch_fleet(self.world());
        let fleets = (0..LANES).filter(|_| self.policy.fleet.is_some()).map(Ring::of_fleet);
        let pages: Vec<_> = fleets.chain((0..LANES).map(Ring::of)).flat_map(|ring| ring.read(self.store)).collect();
        read(parse(&pages, self.now.saturating_sub(self.policy.history_seconds())))
    }

    pub(super) fn list_decisions(&self) -> Served {
        self.takes_only(&["page", "verdict", "action", "address", "reference", "export"])?;
        let verdict = self.choice("verdict", &Verdict::ALL.map(Verdict::name))?;
        let action = self.choice("action", &Action::NAMES)?;
        let mistake = || error(400, "address: expected an address or a range such as 192.0.2.0/24");
        let network =
            self.parameter("address").map(|text| Networks::parse_entry(text.trim()).ok_or_else(mistake)).transpose()?;
        // A reference is often read out, or copied with its label.
        let digits = |text: &str| text.rsplit(':').next().unwrap_or(text).replace(['-', ' '], "").to_ascii_lowercase();
        let reference = self.parameter("reference").map(|text| digits(&text));
        let (page, export) = (self.number("page")?.unwrap_or(1) as usize, self.choice("export", &["csv", "json"])?);
        let is_wanted = |kept: &&Kept<'_>| {
            verdict.is_none_or(|verdict| kept.verdict == verdict)
                && action.is_none_or(|action| kept.action == action || kept.would == Some(action))
                && network.is_none_or(|network| {
                    Networks::parse_entry(kept.address).is_some_and(|address| network.contains(&address))
                })
                && reference.as_ref().is_none_or(|wanted| digits(kept.reference).starts_with(wanted))
        };
        Ok(self.with_decisions(|all| {
            let found: Vec<_> = all.iter().filter(is_wanted).map(|kept| kept.json).collect();
            let json = |body: String| Reply::new(200, "application/json", body);
            match export {
                Some("csv") => download(Reply::new(200, "text/csv; charset=utf-8", csv(&found)), "decisions.csv"),
                Some(_) => {
                    download(json(format!(r#"{{"version":1,"decisions":[{}]}}"#, found.join(",\n"))), "decisions.json")
                }
                None => {
                    let (total, pages) = (found.len(), found.len().div_ceil(PER_PAGE).max(1));
                    let page = page.clamp(1, pages);
                    let shown = found.chunks(PER_PAGE).nth(page - 1).unwrap_or_default().join(",");
                    json(format!(r#"{{"total":{total},"page":{page},"pages":{pages},"decisions":[{shown}]}}"#))
                }
            }
        }))
    }
}

fn parse(pages: &[String], oldest: Seconds) -> Vec<Kept<'_>> {
    let read = |json| serde_json::from_slice(str::as_bytes(json)).ok().map(|kept| Kept { json, ..kept });
    let mut seen = BTreeSet::new();
    let lines = pages.iter().flat_map(|page| page.lines()).rev();
    let mut all: Vec<_> =
        lines.filter_map(read).filter(|kept| kept.time >= oldest && seen.insert(kept.reference)).collect();
    all.sort_by_key(|kept| std::cmp::Reverse(kept.time));
    all
}

/// With a byte-order mark, or Excel misreads UTF-8.
fn csv(lines: &[&str]) -> String {
    let mut csv = format!("\u{feff}{}\r\n", COLUMNS.join(","));
    for decision in lines.iter().filter_map(|line| serde_json::from_slice::<Value>(line.as_bytes()).ok()) {
        csv += &COLUMNS.map(|column| cell(column, decision.get(column))).join(",");
        csv += "\r\n";
    }
    csv
}

fn cell(column: &str, value: Option<&Value>) -> String {
    match value {
        Some(Value::Number(time)) if column == "time" => crate::time::iso_8601(time.as_u64().unwrap_or(0) as Seconds),
        Some(Value::Number(number)) => number.to_string(),
        Some(Value::Array(signals)) => {
            Vec::from_iter(signals.iter().filter_map(|signal| signal.get(0)?.as_str())).join(" ")
        }
        Some(Value::String(text)) => quoted(text),
        _ => String::new(),
    }
}

/// A spreadsheet runs a cell that starts like a formula, quoted or not, and some split cells at `;`.
fn quoted(text: &str) -> String {
    let is_formula = |part: &str| {
        part.trim_start_matches(|letter: char| letter == '"' || letter.is_whitespace())
            .starts_with(['=', '+', '-', '@'])
    };
    let parts: Vec<_> =
        text.split(';').map(|part| if is_formula(part) { format!("'{part}") } else { part.into() }).collect();
    format!("\"{}\"", parts.join(";").replace('"', "\"\""))
}
