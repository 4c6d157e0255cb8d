//! Keeping this proxy's ban list and Redis's the same.
//!
//! The sync leader remembers what Redis has shown it, and sends whatever here differs from that. So
//! the same steps serve a new ban, a proxy that starts, and a Redis that has lost its data.

use std::collections::BTreeMap;

use super::Node;
use super::webdis::SyncReply;
use crate::store::{Ban, BanList, Subject};
use crate::time::Seconds;

/// One exchange carries at most this many bans.
const MAX_SENT: usize = 100;
const MAX_SHARDS_READ: usize = 32;

#[derive(Default)]
pub struct BanSync {
    /// Redis's cursor, until its list has been read through.
    scan: Option<String>,
    /// The `since` and the end of each entry in Redis, by shard.
    known: BTreeMap<usize, BTreeMap<Subject, (Seconds, Seconds)>>,
    /// The version at which each shard last held nothing to send.
    settled: Vec<u32>,
    has_unsent: bool,
}

impl BanSync {
    pub fn from_scratch() -> Self {
        Self { scan: Some("0".into()), ..Self::default() }
    }

    pub fn scan(&self) -> Option<&str> {
        self.scan.as_deref()
    }

    pub fn has_more(&self) -> bool {
        self.scan.is_some() || self.has_unsent
    }

    pub fn unsent(&mut self, list: &BanList, now: Seconds) -> Vec<String> {
        let versions = if self.scan.is_some() { Vec::new() } else { list.versions() };
        self.settled.resize(versions.len(), 0);
        let mut changed =
            self.settled.iter_mut().zip(versions).enumerate().filter(|(_, (settled, version))| **settled != *version);
        let mut unsent = Vec::new();
        for (shard, (settled, version)) in changed.by_ref().take(MAX_SHARDS_READ) {
            let Some(bans) = list.shard(shard) else { continue };
            let known = self.known.entry(shard).or_default();
            known.retain(|address, _| bans.iter().any(|ban| ban.address == *address));
            let room = MAX_SENT.saturating_sub(unsent.len());
            let changed_bans: Vec<_> = bans
                .iter()
                .filter(|ban| now < ban.kept_until() && known.get(&ban.address) != Some(&start_and_end(ban)))
                .collect();
            *settled = if changed_bans.len() <= room { version } else { *settled };
            // These are noted as known already. If the exchange fails, the sync starts from scratch.
            for ban in changed_bans.into_iter().take(room) {
                known.insert(ban.address.clone(), start_and_end(ban));
                unsent.extend(serde_json::to_string(ban));
            }
        }
        self.has_unsent = changed.next().is_some() || unsent.len() == MAX_SENT;
        unsent
    }

    /// Takes over each ban from Redis that supersedes this proxy's own entry.
    pub fn merge(&mut self, reply: &SyncReply, node: &Node, now: Seconds) {
        let list = node.bans.list();
        for ban in reply.bans.iter().filter_map(|text| serde_json::from_slice::<Ban>(text.as_bytes()).ok()) {
            let adopted =
                list.put(&ban.address, now, &|old| old.is_none_or(|old| ban.supersedes(old, now)).then(|| ban.clone()));
            let is_recent = now < ban.since.saturating_add(node.policy.rate_limit.window_seconds);
            if matches!(adopted, Ok(Some(_))) && ban.is_lifted() && is_recent {
                node.bans.reset_counts(&ban.address, now);
            }
            if adopted.is_ok() {
                self.known
                    .entry(list.shard_of(&ban.address))
                    .or_default()
                    .insert(ban.address.clone(), start_and_end(&ban));
            }
        }
        if let Some(cursor) = &reply.scan {
            self.scan = Some(cursor.clone()).filter(|cursor| cursor != "0");
        }
    }
}

fn start_and_end(ban: &Ban) -> (Seconds, Seconds) {
    (ban.since, ban.end())
}
