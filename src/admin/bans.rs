//! The API's calls that list, change, export and import bans.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use serde_json::{Value, json};

use super::parameters::Parameters;
use super::{ApiResult, download, error};
use crate::http::Reply;
use crate::http::address::Subscriber;
use crate::networks::{ListItem, ListReader};
use crate::policy::Facts;
use crate::services::Bans;
use crate::store::{Ban, BanAction, ListIsFull, Offence};
use crate::telemetry::Log;
use crate::time::DAY;

/// The version of an exported list's format.
const VERSION: u64 = 1;
const MAX_NOTE_BYTES: usize = 100;
const MAX_IMPORT_BYTES: usize = 6000;

#[derive(Serialize)]
struct Export {
    version: u64,
    bans: Vec<Ban>,
}

/// One entry of a list that is being imported.
struct Candidate {
    /// Its place in an export, or its line in any other list, counted from 0.
    index: usize,
    text: String,
    ban: Result<Ban, String>,
}

pub fn list(facts: &Facts<'_>, bans: &Bans) -> ApiResult {
    let mut bans = bans.list().all();
    bans.retain(|ban| facts.now < ban.end());
    bans.sort_unstable_by_key(|ban| std::cmp::Reverse(ban.since));
    let reply = Reply::json(200, &Export { version: VERSION, bans });
    Ok(if Parameters::of(facts).choice("export", &["json"])?.is_some() { download(reply, "bans.json") } else { reply })
}

pub fn set(facts: &Facts<'_>, bans: &Bans, log: &Log) -> ApiResult {
    let parameters = Parameters::of(facts).only(&["address", "action", "seconds", "note"])?;
    let (action, event) = match parameters.choice("action", &["ban", "allow"])? {
        Some("allow") => (BanAction::Allow, "admin-allow"),
        _ => (BanAction::Ban, "admin-ban"),
    };
    let seconds = parameters.number("seconds")?;
    if seconds == Some(0) {
        return Err(error(400, "seconds: must be at least 1; leave it out for a permanent entry"));
    }
    let (note, until) =
        (parameters.text("note").unwrap_or_default().into(), seconds.map(|seconds| facts.after(seconds)));
    let ban = Ban { action, note, until, ..lifted(facts, address(parameters)?) };
    change(facts, bans, log, event, &ban)
}

pub fn lift(facts: &Facts<'_>, bans: &Bans, log: &Log) -> ApiResult {
    let address = address(Parameters::of(facts).only(&["address"])?)?;
    bans.reset_counts(address, facts.now);
    let was = in_force(facts, bans, address);
    change(facts, bans, log, "admin-lift", &lifted(facts, address)).map(|_| Reply::json(200, &json!({"lifted": was})))
}

/// An exported list comes in one header, and any other list of addresses in another.
pub fn import(facts: &Facts<'_>, bans: &Bans, log: &Log) -> ApiResult {
    let is_export = !facts.request.headers.has("x-stile-list");
    let name = if is_export { "x-stile-bans" } else { "x-stile-list" };
    let header = facts.request.headers.get(name).filter(|header| header.len() <= MAX_IMPORT_BYTES);
    let bytes = header.and_then(|header| STANDARD.decode(header).ok());
    let malformed = || error(400, &format!("{name}: expected a ban list in base64, of up to 6,000 characters"));
    let candidates = match bytes.ok_or_else(malformed)? {
        bytes if is_export => exported(&serde_json::from_slice(&bytes).map_err(|_| malformed())?)?,
        bytes => listed(facts, bans, bytes)?,
    };
    let (mut imported, mut expired, mut problems) = (0, 0, Vec::new());
    for Candidate { index, text, ban } in candidates {
        match ban {
            Ok(ban) if ban.end() <= facts.now => expired += 1,
            ban => match ban.and_then(|ban| put(facts, bans, &ban).map_err(|(_, problem)| problem.into())) {
                Ok(_) => imported += 1,
                Err(problem) if is_export => problems.push(json!({"index": index, "error": problem})),
                Err(problem) => problems.push(json!({"index": index, "text": text, "error": problem})),
            },
        }
    }
    bans.refresh();
    log.warn("admin-import", json!({"entries": imported, "by": log.address(facts.request.address)}));
    Ok(Reply::json(200, &json!({"imported": imported, "expired": expired, "problems": problems})))
}

fn exported(list: &Value) -> Result<Vec<Candidate>, Reply> {
    let entries = list.get("bans").and_then(Value::as_array).filter(|_| list.get("version") == Some(&VERSION.into()));
    let entries = entries
        .ok_or_else(|| error(400, r#"expected {"version": 1, "bans": […]}; this release reads no other version"#))?;
    let read = |entry| {
        let ban: Ban = serde_path_to_error::deserialize(entry).map_err(|error| error.to_string())?;
        // A misspelt `until` must not make a ban permanent.
        ban.unknown_fields.keys().next().map(|key| format!("{key}: unknown field")).map_or(Ok(ban), Err)
    };
    Ok(entries
        .iter()
        .enumerate()
        .map(|(index, entry)| Candidate { index, text: String::new(), ban: read(entry) })
        .collect())
}

fn listed(facts: &Facts<'_>, bans: &Bans, bytes: Vec<u8>) -> Result<Vec<Candidate>, Reply> {
    let unless_allowed = |address| match in_force(facts, bans, address) {
        Some(Ban { action: BanAction::Allow, .. }) => Err("you have allowed this address; remove that entry to ban it"),
        _ => Ok(address),
    };
    let candidate = |ListItem { line, text, problem }| {
        let address = problem.map_or_else(|| Subscriber::try_from(text.clone()), Err).and_then(unless_allowed);
        let ban = address.map(|address| Ban { until: None, ..lifted(facts, address) });
        Candidate { index: line - 1, text, ban: ban.map_err(Into::into) }
    };
    Ok(ListReader::itemise(bytes).map_err(|problem| error(400, &problem))?.into_iter().map(candidate).collect())
}

fn in_force(facts: &Facts<'_>, bans: &Bans, address: Subscriber) -> Option<Ban> {
    let shard = bans.list().shard(bans.list().shard_of(address))?;
    shard.into_iter().find(|ban| ban.address == address && facts.now < ban.end())
}

fn change(facts: &Facts<'_>, bans: &Bans, log: &Log, event: &'static str, ban: &Ban) -> ApiResult {
    let entry = put(facts, bans, ban).map_err(|(status, problem)| error(status, problem))?;
    bans.refresh();
    let [address, by] = [ban.address.into(), facts.request.address].map(|address| log.address(address));
    log.warn(event, json!({"address": address, "until": ban.until, "by": by}));
    Ok(Reply::json(200, &entry))
}

/// The error is an HTTP status and a message.
fn put(facts: &Facts<'_>, bans: &Bans, ban: &Ban) -> Result<Option<Ban>, (u16, &'static str)> {
    if ban.note.len() > MAX_NOTE_BYTES {
        return Err((400, "note: the limit is 100 bytes"));
    }
    if ban.action == BanAction::Ban && !ban.is_lifted() && facts.policy.allow.contains(ban.address.0.into()) {
        return Err((400, "The policy's `allow` holds this address, so a ban would do nothing."));
    }
    let dated = |old: Option<&Ban>| {
        let given = if ban.since == 0 { facts.now } else { ban.since.min(facts.now) };
        // The entry must be later than the one that it replaces, even if another proxy's clock is ahead.
        Some(Ban { since: old.map_or(given, |old| given.max(old.since.saturating_add(1))), ..ban.clone() })
    };
    let full = (507, "The ban list is full. Lift some entries, or move them to the policy's `deny` or `lists`.");
    bans.list().put(ban.address, facts.now, &dated).map_err(|ListIsFull| full)
}

/// A lifted ban is remembered for a while, so that a proxy that missed it cannot bring the ban back.
fn lifted(facts: &Facts<'_>, address: Subscriber) -> Ban {
    Ban {
        address,
        action: BanAction::Ban,
        reason: Offence::Operator,
        note: String::new(),
        since: facts.now,
        until: Some(0),
        count: 0,
        remembered_until: facts.after(7 * DAY),
        unknown_fields: Default::default(),
    }
}

fn address(parameters: Parameters<'_>) -> Result<Subscriber, Reply> {
    let text = parameters.text("address").unwrap_or_default().into_owned();
    Subscriber::try_from(text).map_err(|problem| error(400, &format!("address: {problem}")))
}
