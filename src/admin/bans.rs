//! The API's calls that list, change, export and import bans.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use serde_json::{Value, json};

use super::parameters::Parameters;
use super::{ApiResult, download, error};
use crate::http::Reply;
use crate::http::address::Subscriber;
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
    let shard = bans.list().shard(bans.list().shard_of(address)).unwrap_or_default();
    let was = shard.into_iter().find(|ban| ban.address == address && facts.now < ban.end());
    change(facts, bans, log, "admin-lift", &lifted(facts, address)).map(|_| Reply::json(200, &json!({"lifted": was})))
}

pub fn import(facts: &Facts<'_>, bans: &Bans, log: &Log) -> ApiResult {
    let header = facts.request.headers.get("x-stile-bans").filter(|header| header.len() <= MAX_IMPORT_BYTES);
    let list: Option<Value> = header.and_then(|header| serde_json::from_slice(&STANDARD.decode(header).ok()?).ok());
    let list =
        list.ok_or_else(|| error(400, "x-stile-bans: expected a ban list in base64, of up to 6,000 characters"))?;
    let entries = list.get("bans").and_then(Value::as_array).filter(|_| list.get("version") == Some(&VERSION.into()));
    let entries = entries
        .ok_or_else(|| error(400, r#"expected {"version": 1, "bans": […]}; this release reads no other version"#))?;
    let (mut imported, mut expired, mut problems) = (0, 0, Vec::new());
    for (index, entry) in entries.iter().enumerate() {
        match serde_path_to_error::deserialize::<_, Ban>(entry).map_err(|error| error.to_string()) {
            Ok(ban) if ban.end() <= facts.now => expired += 1,
            ban => match ban.and_then(|ban| put(facts, bans, &ban).map_err(|(_, problem)| problem.into())) {
                Ok(_) => imported += 1,
                Err(problem) => problems.push(json!({"index": index, "error": problem})),
            },
        }
    }
    bans.refresh();
    log.warn("admin-import", json!({"entries": imported, "by": log.address(facts.request.address)}));
    Ok(Reply::json(200, &json!({"imported": imported, "expired": expired, "problems": problems})))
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
    }
}

fn address(parameters: Parameters<'_>) -> Result<Subscriber, Reply> {
    let text = parameters.text("address").unwrap_or_default().into_owned();
    Subscriber::try_from(text).map_err(|problem| error(400, &format!("address: {problem}")))
}
