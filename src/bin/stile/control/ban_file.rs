//! Reading a file of bans, and sending it in pieces that fit a header.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use serde_json::{Value, json};
use stile_filter::offline::{self, ListItem};

use super::api::Api;
use crate::output::field;

/// The API takes 6,000 characters of base64, and the list around the entries needs a few.
const MAX_PIECE_BYTES: usize = 4400;

pub struct Entry {
    /// Where it is in the file.
    place: String,
    ban: Result<Value, &'static str>,
}

#[derive(Default, Serialize)]
pub struct Report {
    pub imported: u64,
    pub expired: u64,
    pub problems: Vec<String>,
}

pub fn read(bytes: Vec<u8>) -> Result<Vec<Entry>, String> {
    let json = offline::decode(&bytes).ok().and_then(|text| serde_json::from_str::<Value>(&text).ok());
    if let Some((bans, list)) = json.as_ref().and_then(|list| Some((list.get("bans")?.as_array()?, list))) {
        if list.get("version").is_some_and(|version| version != 1) {
            return Err("this release reads only version 1 of an exported list".into());
        }
        let entry = |(index, ban): (usize, &Value)| Entry {
            place: format!("entry {} ({})", index + 1, field(ban, "address")),
            ban: if ban.to_string().len() < MAX_PIECE_BYTES { Ok(ban.clone()) } else { Err("too long") },
        };
        return Ok(bans.iter().enumerate().map(entry).collect());
    }
    let entry = |ListItem { line, text, problem }| Entry {
        place: format!("line {line} ({text})"),
        ban: problem.map_or(Ok(json!({"address": text})), Err),
    };
    let entries: Vec<_> = offline::ban_list_items(bytes)?.into_iter().map(entry).collect();
    if entries.is_empty() { Err("the list has no entry".into()) } else { Ok(entries) }
}

pub fn send(api: &Api, entries: Vec<Entry>) -> Result<Report, String> {
    let (mut report, mut piece, mut size) = (Report::default(), Vec::new(), 0);
    for Entry { place, ban } in entries {
        match ban {
            Err(problem) => report.problems.push(format!("{place}: {problem}")),
            Ok(ban) => {
                let length = ban.to_string().len() + 1;
                if size + length > MAX_PIECE_BYTES {
                    send_piece(api, &std::mem::take(&mut piece), &mut report)?;
                    size = 0;
                }
                size += length;
                piece.push((place, ban));
            }
        }
    }
    send_piece(api, &piece, &mut report).map(|()| report)
}

fn send_piece(api: &Api, piece: &[(String, Value)], report: &mut Report) -> Result<(), String> {
    let Some((first, _)) = piece.first() else { return Ok(()) };
    let list = json!({"version": 1, "bans": Vec::from_iter(piece.iter().map(|(_, ban)| ban))});
    let answer = api.post("bans", ("x-stile-bans", &STANDARD.encode(list.to_string())));
    let answer = answer.map_err(|cause| format!("{cause}; stopped at {first}, with {} imported", report.imported))?;
    report.imported += field(&answer, "imported").parse().unwrap_or(0);
    report.expired += field(&answer, "expired").parse().unwrap_or(0);
    for problem in answer.get("problems").and_then(Value::as_array).into_iter().flatten() {
        let place = field(problem, "index").parse().ok().and_then(|index: usize| piece.get(index));
        report.problems.push(format!("{}: {}", place.map_or("", |(place, _)| place), field(problem, "error")));
    }
    Ok(())
}
