//! The operator's hand on the ban list.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Served, download, error};
use crate::engine::decision::Reply;
use crate::engine::visit::Visit;
use crate::http::address::Subscriber;
use crate::store::{Ban, BanAction, ListIsFull, Offence};
use crate::time::DAY;

/// Of an exported list.
const VERSION: u64 = 1;
const MAX_NOTE_BYTES: usize = 100;
const MAX_IMPORT_BYTES: usize = 6000;

#[derive(Serialize)]
struct List {
    version: u64,
    bans: Vec<Ban>,
}

impl Visit<'_> {
    pub(super) fn list_bans(&self) -> Served {
        let mut bans = self.engine.ban_list(self.store).all();
        bans.retain(|ban| self.now < ban.end());
        bans.sort_unstable_by_key(|ban| std::cmp::Reverse(ban.since));
        let reply = Reply::json(200, &List { version: VERSION, bans });
        Ok(if self.choice("export", &["json"])?.is_some() { download(reply, "bans.json") } else { reply })
    }

    pub(super) fn set_ban(&self) -> Served {
        self.takes_only(&["address", "action", "seconds", "note"])?;
        let action =
            if self.choice("action", &["ban", "allow"])? == Some("allow") { BanAction::Allow } else { BanAction::Ban };
        let seconds = self.number("seconds")?;
        if seconds == Some(0) {
            return Err(error(400, "seconds: must be at least 1; leave it out for a permanent entry"));
        }
        let (note, until) =
            (self.parameter("note").unwrap_or_default().into(), seconds.map(|seconds| self.after(seconds)));
        let ban = Ban { action, note, until, ..self.lifted(self.named_address()?) };
        self.change_entry(if action == BanAction::Ban { "admin-ban" } else { "admin-allow" }, &ban)
    }

    pub(super) fn lift_ban(&self) -> Served {
        self.takes_only(&["address"])?;
        let address = self.named_address()?;
        self.engine.forgive(address, self.world());
        let list = self.engine.ban_list(self.store);
        let was = list
            .shard(list.shard_of(address))
            .into_iter()
            .flatten()
            .find(|ban| ban.address == address && self.now < ban.end());
        self.change_entry("admin-lift", &self.lifted(address)).map(|_| Reply::json(200, &json!({"lifted": was})))
    }

    pub(super) fn import_bans(&self) -> Served {
        let header = self.request.headers.get("x-stile-bans").filter(|header| header.len() <= MAX_IMPORT_BYTES);
        let list: Option<Value> = header.and_then(|header| serde_json::from_slice(&STANDARD.decode(header).ok()?).ok());
        let list =
            list.ok_or_else(|| error(400, "x-stile-bans: expected a ban list in base64, of up to 6,000 characters"))?;
        let entries =
            list.get("bans").and_then(Value::as_array).filter(|_| list.get("version") == Some(&VERSION.into()));
        let entries = entries.ok_or_else(|| {
            error(400, r#"expected {"version": 1, "bans": […]}; this release reads no other version"#)
        })?;
        let (mut imported, mut expired, mut problems) = (0, 0, Vec::new());
        for (index, entry) in entries.iter().enumerate() {
            match serde_path_to_error::deserialize::<_, Ban>(entry).map_err(|error| error.to_string()) {
                Ok(ban) if ban.end() <= self.now => expired += 1,
                ban => match ban.and_then(|ban| self.put_entry(&ban).map_err(|(_, problem)| problem.into())) {
                    Ok(_) => imported += 1,
                    Err(problem) => problems.push(json!({"index": index, "error": problem})),
                },
            }
        }
        self.engine.refresh_bans(self.store);
        self.engine
            .notices
            .warn("admin-import", json!({"entries": imported, "by": self.engine.logged(self.request.address)}));
        Ok(Reply::json(200, &json!({"imported": imported, "expired": expired, "problems": problems})))
    }

    fn change_entry(&self, event: &'static str, ban: &Ban) -> Served {
        let entry = self.put_entry(ban).map_err(|(status, problem)| error(status, problem))?;
        self.engine.refresh_bans(self.store);
        let [address, by] = [ban.address.into(), self.request.address].map(|address| self.engine.logged(address));
        self.engine.notices.warn(event, json!({"address": address, "until": ban.until, "by": by}));
        Ok(Reply::json(200, &entry))
    }

    /// The refusal comes with its status.
    fn put_entry(&self, ban: &Ban) -> Result<Option<Ban>, (u16, &'static str)> {
        if ban.note.len() > MAX_NOTE_BYTES {
            return Err((400, "note: the limit is 100 bytes"));
        }
        if ban.action == BanAction::Ban && !ban.is_lifted() && self.policy.allow.contains(ban.address.0.into()) {
            return Err((400, "The policy's `allow` holds this address, so a ban would do nothing."));
        }
        let dated = |old: Option<&Ban>| {
            let given = if ban.since == 0 { self.now } else { ban.since.min(self.now) };
            // Later than what it replaces, even if another proxy's clock is ahead.
            Some(Ban { since: old.map_or(given, |old| given.max(old.since.saturating_add(1))), ..ban.clone() })
        };
        let full = (507, "The ban list is full. Lift some entries, or move them to the policy's `deny` or `lists`.");
        self.engine.ban_list(self.store).put(ban.address, self.now, &dated).map_err(|ListIsFull| full)
    }

    /// It is remembered for a while, so that a proxy that missed it cannot bring the ban back.
    fn lifted(&self, address: Subscriber) -> Ban {
        let (action, reason, note) = (BanAction::Ban, Offence::Operator, String::new());
        Ban {
            address,
            action,
            reason,
            note,
            since: self.now,
            until: Some(0),
            count: 0,
            remembered_until: self.after(7 * DAY),
        }
    }

    pub(super) fn named_address(&self) -> Result<Subscriber, Reply> {
        let text = self.parameter("address").unwrap_or_default().into_owned();
        Subscriber::try_from(text).map_err(|problem| error(400, &format!("address: {problem}")))
    }
}
