//! Reading a file of bans, and sending it in pieces that fit a header.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use serde_json::Value;
use stile_filter::tools::{self, ListItem};

use super::api::Api;
use crate::output::{field, items, number};
use crate::saved_ban::SavedBan;

/// The API takes 6,000 characters of base64, and the list around the entries needs a few.
const MAX_PIECE_BYTES: usize = 4400;

struct Entry {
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
    #[serde(flatten)]
    pub preview: Option<Preview>,
}

/// What a dry run says besides.
#[derive(Default, Serialize)]
pub struct Preview {
    #[serde(skip)]
    pub id: u64,
    pub added: u64,
    pub additions: Vec<Value>,
    pub unchanged: u64,
    /// Each has the `old` entry and the `new` one.
    pub replaced: Vec<Value>,
    pub room: u64,
    pub room_needed: u64,
    pub pass_holders: BTreeMap<&'static str, u64>,
}

impl BanFile {
    pub fn read(bytes: &[u8]) -> Result<Self, String> {
        if let Some(entries) = tools::decode(bytes).ok().and_then(|text| saved(&text)) {
            return Ok(Self { entries: entries?, is_export: true });
        }
        let of_export = |(ban, number): (&Value, u32)| Entry {
            place: format!("entry {number} ({})", field(ban, "address")),
            text: Ok(ban.to_string()),
        };
        let of_list = |ListItem { line, text, problem }| Entry {
            place: format!("line {line} ({text})"),
            text: problem.map_or(Ok(text), Err),
        };
        match tools::BanFile::read(bytes)? {
            tools::BanFile::Export(bans) => {
                Ok(Self { entries: bans.iter().zip(1..).map(of_export).collect(), is_export: true })
            }
            tools::BanFile::List(lines) if lines.is_empty() => Err("the list has no entry".into()),
            tools::BanFile::List(lines) => {
                Ok(Self { entries: lines.into_iter().map(of_list).collect(), is_export: false })
            }
        }
    }

    /// With no `id` it is a dry run, whose preview gives one.
    pub fn send(&self, api: &Api, id: Option<u64>) -> Result<Report, String> {
        let query = id.map_or("dry_run=true".into(), |id| format!("import={id}"));
        let mut report = Report { preview: id.is_none().then(Preview::default), ..Report::default() };
        let (mut piece, mut size) = (Vec::new(), 0);
        for Entry { place, text } in &self.entries {
            match text {
                Err(problem) => report.problems.push(format!("{place}: {problem}")),
                Ok(text) if text.len() >= MAX_PIECE_BYTES => report.problems.push(format!("{place}: too long")),
                Ok(text) => {
                    if size + text.len() >= MAX_PIECE_BYTES {
                        self.send_piece(api, &query, &std::mem::take(&mut piece), &mut report)?;
                        size = 0;
                    }
                    size += text.len() + 1;
                    piece.push((place.as_str(), text.as_str()));
                }
            }
        }
        self.send_piece(api, &query, &piece, &mut report).map(|()| report)
    }

    fn send_piece(&self, api: &Api, query: &str, piece: &[(&str, &str)], report: &mut Report) -> Result<(), String> {
        let Some((first, _)) = piece.first() else { return Ok(()) };
        let texts: Vec<_> = piece.iter().map(|(_, text)| *text).collect();
        let (header, list) = match self.is_export {
            true => ("x-stile-bans", format!(r#"{{"version":1,"bans":[{}]}}"#, texts.join(","))),
            false => ("x-stile-list", texts.join("\n")),
        };
        let done = if report.preview.is_some() { 0 } else { report.imported };
        let answer = api.post(&format!("bans?{query}"), (header, &STANDARD.encode(list)));
        let answer = answer.map_err(|cause| format!("{cause}; stopped at {first}, with {done} imported"))?;
        report.imported += number(&answer, "imported");
        report.expired += number(&answer, "expired");
        for problem in items(&answer, "problems") {
            let place = piece.get(number(problem, "index") as usize);
            report.problems.push(format!("{}: {}", place.map_or("", |(place, _)| place), field(problem, "error")));
        }
        report.preview.iter_mut().for_each(|preview| preview.add(&answer));
        Ok(())
    }
}

impl Preview {
    fn add(&mut self, answer: &Value) {
        (self.id, self.room) = (number(answer, "import"), number(answer, "room"));
        self.added += number(answer, "added");
        self.room_needed += number(answer, "room_needed");
        self.additions.extend(items(answer, "additions").cloned());
        self.unchanged += number(answer, "unchanged");
        self.replaced.extend(items(answer, "replaced").cloned());
        // Two pieces may hit the same holder, so these can be too high.
        let of = number(answer, "pass_holders/of");
        for name in ["of", "hit", "established"] {
            let sum = self.pass_holders.entry(name).or_default();
            *sum = of.min(*sum + number(answer, &format!("pass_holders/{name}")));
        }
    }
}

/// `None` if the text is not one of the files of bans in a state directory.
fn saved(text: &str) -> Option<Result<Vec<Entry>, &'static str>> {
    let mut lines = text.lines().zip(1..);
    let header: Value = serde_json::from_str(lines.next()?.0).ok()?;
    if header.as_object().filter(|header| header.len() == 1)?.get("version")? != 1 {
        return Some(Err("this release reads only version 1"));
    }
    let (mut latest, mut entries) = (BTreeMap::<_, (SavedBan, u32)>::new(), Vec::new());
    for (line, number) in lines.filter(|(line, _)| !line.trim().is_empty()) {
        match SavedBan::read(line) {
            Some(ban) if latest.get(&ban.address).is_some_and(|(old, _)| old.since > ban.since) => {}
            Some(ban) => drop(latest.insert(ban.address.clone(), (ban, number))),
            None => entries.push(Entry { place: format!("line {number}"), text: Err("is not an entry") }),
        }
    }
    entries.extend(
        latest.into_values().map(|(ban, number)| Entry { place: format!("line {number}"), text: Ok(ban.json) }),
    );
    Some(Ok(entries))
}
