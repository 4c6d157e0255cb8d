//! Reading a file of bans, and sending it in pieces that fit a header.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use serde_json::Value;
use stile_filter::tools::{self, ListItem};

use super::api::Api;
use crate::output::field;
use crate::saved_ban::SavedBan;

/// The API takes 6,000 characters of base64, and the list around the entries needs a few.
const MAX_PIECE_BYTES: usize = 4400;

pub struct Entry {
    /// Where it is in the file.
    place: String,
    /// An exported entry as JSON, or else an address.
    text: Result<String, &'static str>,
}

pub struct BanFile {
    entries: Vec<Entry>,
    is_export: bool,
}

#[derive(Default, Serialize)]
pub struct Report {
    pub imported: u64,
    pub expired: u64,
    pub problems: Vec<String>,
}

impl BanFile {
    pub fn read(bytes: Vec<u8>) -> Result<Self, String> {
        if let Some(entries) = tools::decode(&bytes).ok().and_then(|text| exported(&text).or_else(|| saved(&text))) {
            return Ok(Self { entries: entries?, is_export: true });
        }
        let entry = |ListItem { line, text, problem }| Entry {
            place: format!("line {line} ({text})"),
            text: problem.map_or(Ok(text), Err),
        };
        let entries: Vec<_> = tools::ListReader::itemise(bytes)?.into_iter().map(entry).collect();
        if entries.is_empty() { Err("the list has no entry".into()) } else { Ok(Self { entries, is_export: false }) }
    }

    pub fn send(&self, api: &Api) -> Result<Report, String> {
        let (mut report, mut piece, mut size) = (Report::default(), Vec::new(), 0);
        for Entry { place, text } in &self.entries {
            match text {
                Err(problem) => report.problems.push(format!("{place}: {problem}")),
                Ok(text) if text.len() >= MAX_PIECE_BYTES => report.problems.push(format!("{place}: too long")),
                Ok(text) => {
                    if size + text.len() >= MAX_PIECE_BYTES {
                        self.send_piece(api, &std::mem::take(&mut piece), &mut report)?;
                        size = 0;
                    }
                    size += text.len() + 1;
                    piece.push((place.as_str(), text.as_str()));
                }
            }
        }
        self.send_piece(api, &piece, &mut report).map(|()| report)
    }

    fn send_piece(&self, api: &Api, piece: &[(&str, &str)], report: &mut Report) -> Result<(), String> {
        let Some((first, _)) = piece.first() else { return Ok(()) };
        let texts: Vec<_> = piece.iter().map(|(_, text)| *text).collect();
        let (header, list) = match self.is_export {
            true => ("x-stile-bans", format!(r#"{{"version":1,"bans":[{}]}}"#, texts.join(","))),
            false => ("x-stile-list", texts.join("\n")),
        };
        let answer = api.post("bans", (header, &STANDARD.encode(list)));
        let answer =
            answer.map_err(|cause| format!("{cause}; stopped at {first}, with {} imported", report.imported))?;
        report.imported += field(&answer, "imported").parse().unwrap_or(0);
        report.expired += field(&answer, "expired").parse().unwrap_or(0);
        for problem in answer.get("problems").and_then(Value::as_array).into_iter().flatten() {
            let place = field(problem, "index").parse().ok().and_then(|index: usize| piece.get(index));
            report.problems.push(format!("{}: {}", place.map_or("", |(place, _)| place), field(problem, "error")));
        }
        Ok(())
    }
}

/// `None` if the text is not an exported list.
pub fn exported(text: &str) -> Option<Result<Vec<Entry>, &'static str>> {
    let list: Value = serde_json::from_str(text).ok()?;
    let entry = |(ban, number): (&Value, u32)| Entry {
        place: format!("entry {number} ({})", field(ban, "address")),
        text: Ok(ban.to_string()),
    };
    let entries = list.get("bans")?.as_array()?.iter().zip(1..).map(entry);
    Some(check_version(&list).map(|()| entries.collect()))
}

/// `None` if the text is not the `bans.jsonl` of a state directory.
fn saved(text: &str) -> Option<Result<Vec<Entry>, &'static str>> {
    let mut lines = text.lines().zip(1..);
    let header: Value = serde_json::from_str(lines.next()?.0).ok()?;
    header.as_object().filter(|header| header.len() == 1 && header.contains_key("version"))?;
    let (mut latest, mut entries) = (BTreeMap::<_, (SavedBan, u32)>::new(), Vec::new());
    for (line, number) in lines.filter(|(line, _)| !line.trim().is_empty()) {
        match SavedBan::read(line) {
            Some(ban) if latest.get(&ban.address).is_some_and(|(old, _)| old.since > ban.since) => {}
            Some(ban) => drop(latest.insert(ban.address, (ban, number))),
            None => entries.push(Entry { place: format!("line {number}"), text: Err("is not an entry") }),
        }
    }
    entries.extend(
        latest.into_values().map(|(ban, number)| Entry { place: format!("line {number}"), text: Ok(ban.json) }),
    );
    Some(check_version(&header).map(|()| entries))
}

fn check_version(list: &Value) -> Result<(), &'static str> {
    if list.get("version").is_none_or(|version| version == 1) {
        Ok(())
    } else {
        Err("this release reads only version 1")
    }
}
