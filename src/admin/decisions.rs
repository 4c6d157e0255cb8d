//! The kept decisions: finding, paging and exporting them.

use std::borrow::Cow;
use std::collections::BTreeSet;

use serde::Deserialize;

use super::parameters::Parameters;
use super::{ApiResult, csv, download, error};
use crate::fleet::Fleet;
use crate::http::Reply;
use crate::networks::Networks;
use crate::policy::{Action, Facts, Verdict};
use crate::telemetry::Telemetry;
use crate::time::Seconds;

const PER_PAGE: usize = 50;

/// The fields of a kept decision that can be searched.
#[derive(Deserialize)]
pub struct KeptDecision<'a> {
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

pub fn serve(facts: &Facts<'_>, telemetry: &Telemetry, fleet: Option<&Fleet>) -> ApiResult {
    let parameters = Parameters::of(facts).only(&["page", "verdict", "action", "address", "reference", "export"])?;
    let verdict = parameters.choice("verdict", &Verdict::ALL.map(Verdict::name))?;
    let action = parameters.choice("action", &Action::NAMES)?;
    let mistake = || error(400, "address: expected an address or a range such as 192.0.2.0/24");
    let network =
        parameters.text("address").map(|text| Networks::parse_entry(text.trim()).ok_or_else(mistake)).transpose()?;
    // A reference is often read out, or copied with its label.
    let digits = |text: &str| text.rsplit(':').next().unwrap_or(text).replace(['-', ' '], "").to_ascii_lowercase();
    let reference = parameters.text("reference").map(|text| digits(&text));
    let (page, export) =
        (parameters.number("page")?.unwrap_or(1) as usize, parameters.choice("export", &["csv", "json"])?);
    let is_wanted = |kept: &KeptDecision<'_>| {
        verdict.is_none_or(|verdict| kept.verdict == verdict)
            && action.is_none_or(|action| kept.action == action || kept.would == Some(action))
            && network.is_none_or(|network| {
                Networks::parse_entry(kept.address).is_some_and(|address| network.contains(&address))
            })
            && reference.as_ref().is_none_or(|wanted| digits(kept.reference).starts_with(wanted))
    };
    let stored = load(telemetry, fleet, facts.now);
    let found: Vec<_> = parse(&stored, facts).into_iter().filter(is_wanted).map(|kept| kept.json).collect();
    let json = |body: String| Reply::new(200, "application/json", body);
    Ok(match export {
        Some("csv") => download(Reply::new(200, "text/csv; charset=utf-8", csv::render(&found)), "decisions.csv"),
        Some(_) => download(json(format!(r#"{{"version":1,"decisions":[{}]}}"#, found.join(",\n"))), "decisions.json"),
        None => {
            let (total, pages) = (found.len(), found.len().div_ceil(PER_PAGE).max(1));
            let page = page.clamp(1, pages);
            let shown = found.chunks(PER_PAGE).nth(page - 1).unwrap_or_default().join(",");
            json(format!(r#"{{"total":{total},"page":{page},"pages":{pages},"decisions":[{shown}]}}"#))
        }
    })
}

/// Every kept decision as pages of lines, including those that this worker has not yet stored.
pub fn load(telemetry: &Telemetry, fleet: Option<&Fleet>, now: Seconds) -> Vec<String> {
    let flushed = telemetry.recent.flush(now);
    let mut pages = Vec::new();
    if let Some(fleet) = fleet {
        fleet.share_decisions(flushed);
        pages = fleet.watch_decisions(now);
    }
    pages.extend(telemetry.recent.pages());
    pages
}

/// Newest first. A decision that is both in this proxy's pages and in the fleet's appears once.
pub fn parse<'p>(pages: &'p [String], facts: &Facts<'_>) -> Vec<KeptDecision<'p>> {
    let oldest = facts.now.saturating_sub(facts.policy.history_seconds());
    let read = |json| serde_json::from_slice(str::as_bytes(json)).ok().map(|kept| KeptDecision { json, ..kept });
    let mut seen = BTreeSet::new();
    let lines = pages.iter().flat_map(|page| page.lines()).rev();
    let mut all: Vec<_> =
        lines.filter_map(read).filter(|kept| kept.time >= oldest && seen.insert(kept.reference)).collect();
    all.sort_by_key(|kept| std::cmp::Reverse(kept.time));
    all
}
