//! Who is banned or allowed, why, and how often.
//!
//! Unlike a table's records, these can be listed, and what an operator set is never displaced.

use serde::{Deserialize, Serialize};

use super::Tables;
use super::backend;
use crate::http::address::Subscriber;
use crate::time::Seconds;

pub const SHARDS: usize = 256;
const PER_SHARD: usize = 128;
const VERSIONS: &str = "stile/bans1";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Offence {
    #[default]
    Operator,
    RateLimit,
    Trap,
    Honeypot,
    ForgedToken,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum BanAction {
    #[default]
    Ban,
    Allow,
}

/// Also an entry of an exported list, version 1. A lifted ban is one that ended at 0.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Ban {
    pub address: Subscriber,
    #[serde(default)]
    pub action: BanAction,
    #[serde(default)]
    pub reason: Offence,
    #[serde(default)]
    pub note: String,
    /// In a fleet, the later of two entries for an address holds.
    #[serde(default)]
    pub since: Seconds,
    /// `None` makes the entry permanent.
    pub until: Option<Seconds>,
    #[serde(default)]
    pub count: u16,
    /// Until this time, another offence counts as a repeat and brings a longer ban.
    #[serde(default)]
    pub remembered_until: Seconds,
}

/// The address's part of the list holds nothing that may be displaced.
pub struct ListIsFull;

impl Ban {
    pub fn end(&self) -> Seconds {
        self.until.unwrap_or(Seconds::MAX)
    }

    /// What the operator set is not undone by a proxy that had not heard of it. `sync.lua` agrees.
    pub fn supersedes(&self, old: &Self, now: Seconds) -> bool {
        let rank = |ban: &Self| (ban.since, ban.end(), ban.action == BanAction::Allow);
        let outranks = |one: &Self, other: &Self| {
            one.reason == Offence::Operator && now < one.end() && other.reason != Offence::Operator
        };
        outranks(self, old) || !outranks(old, self) && rank(self) > rank(old)
    }

    pub fn is_lifted(&self) -> bool {
        self.until == Some(0)
    }

    pub fn kept_until(&self) -> Seconds {
        self.end().max(self.remembered_until)
    }
}

pub struct BanList(pub Tables);

impl BanList {
    pub fn shard_of(&self, address: Subscriber) -> usize {
        self.0.salt().hash(&[&address.0]) as usize % SHARDS
    }

    /// A number for each shard, which changes when the shard does. Empty until the first ban.
    pub fn versions(&self) -> Vec<u32> {
        let bytes = self.0.store().get(VERSIONS).map(|(bytes, _)| bytes).unwrap_or_default();
        bytes.as_chunks().0.iter().map(|version| u32::from_le_bytes(*version)).collect()
    }

    /// `None` if it was being written.
    pub fn shard(&self, shard: usize) -> Option<Vec<Ban>> {
        backend::read_json(self.0.store(), &format!("{VERSIONS}.{shard:x}"))
    }

    pub fn all(&self) -> Vec<Ban> {
        (0..SHARDS).filter_map(|shard| (0..3).find_map(|_| self.shard(shard))).flatten().collect()
    }

    /// `decide` is shown the address's entry, and returns its replacement, if any. Returns what was stored.
    pub fn put(
        &self,
        address: Subscriber,
        now: Seconds,
        decide: &dyn Fn(Option<&Ban>) -> Option<Ban>,
    ) -> Result<Option<Ban>, ListIsFull> {
        let shard = self.shard_of(address);
        let mut result = Ok(None);
        let has_changed =
            backend::modify_json(self.0.store(), &format!("{VERSIONS}.{shard:x}"), &mut |bans: &mut Vec<Ban>| {
                bans.retain(|ban| now < ban.kept_until());
                let own = bans.iter().position(|ban| ban.address == address);
                result =
                    decide(own.and_then(|index| bans.get(index))).map(|ban| place(bans, own, ban, now)).transpose();
            });
        if has_changed {
            backend::modify(self.0.store(), VERSIONS, SHARDS * 4, |versions| {
                let version = versions.as_chunks_mut().0.get_mut(shard);
                ((), version.map(|bytes| *bytes = u32::from_le_bytes(*bytes).wrapping_add(1).to_le_bytes()).is_some())
            });
        }
        result
    }
}

/// In a full shard, whatever ends first gives way, unless it is the operator's and in force.
fn place(bans: &mut Vec<Ban>, own: Option<usize>, ban: Ban, now: Seconds) -> Result<Ban, ListIsFull> {
    if own.is_none() && bans.len() < PER_SHARD {
        bans.push(ban.clone());
        return Ok(ban);
    }
    let spare = bans.iter().enumerate().filter(|(_, old)| old.reason != Offence::Operator || old.end() <= now);
    let index = own.or(spare.min_by_key(|(_, old)| old.end()).map(|(index, _)| index));
    index.and_then(|index| bans.get_mut(index)).ok_or(ListIsFull)?.clone_from(&ban);
    Ok(ban)
}
