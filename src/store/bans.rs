//! Who is banned or allowed, why, and how often.
//!
//! Unlike a table's records, these can be listed, and what an operator set is never displaced.

use std::cell::RefCell;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Subject, Tables, backend};
use crate::time::Seconds;

pub const SHARDS: usize = 256;
/// From this length on, a shard grows no further for automatic bans, once it has this many of them.
const CROWDED: (usize, usize) = (128, 32);
/// The API's limit on the operator's entries keeps a shard far below this.
const MAX_PER_SHARD: usize = 512;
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
    Challenge,
}

/// Also an entry of an exported list, version 1. A lifted ban is one that ended at 0.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct Ban {
    pub address: Subject,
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
    /// It is left out of an exported list.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub import: Option<Import>,
    /// What a later release has added. It is kept, so that a rollback loses nothing.
    #[serde(flatten)]
    pub unknown_fields: Map<String, Value>,
}

/// What it takes to undo the import that made an entry.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct Import {
    /// It is also about the time of the import.
    pub id: Seconds,
    pub replaced: Option<Box<Ban>>,
}

/// An entry that this release cannot read is kept as it is.
#[derive(Deserialize, Serialize)]
#[serde(untagged)]
enum Stored {
    Known(Ban),
    Unknown(Value),
}

/// The address's part of the list holds nothing that may be displaced, or cannot be read.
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

    /// Whether a release without wide entries can read it.
    pub fn is_of_first_kind(&self) -> bool {
        !self.address.is_wide() && self.action != BanAction::Challenge
    }

    pub fn is_lifted(&self) -> bool {
        self.until == Some(0)
    }

    pub fn kept_until(&self) -> Seconds {
        self.end().max(self.remembered_until)
    }
}

pub struct BanList {
    tables: Tables,
    /// The entries that were stored and not yet taken, if the host saves them.
    changes: Option<RefCell<Vec<Ban>>>,
}

impl BanList {
    pub fn new(tables: &Tables, keeps_changes: bool) -> Self {
        Self { tables: tables.clone(), changes: keeps_changes.then(RefCell::default) }
    }

    pub fn take_changes(&self) -> Vec<Ban> {
        self.changes.as_ref().map(RefCell::take).unwrap_or_default()
    }

    pub fn shard_of(&self, subject: &Subject) -> usize {
        let hash = |name: &[u8]| self.tables.salt().hash(&[name]) as usize % SHARDS;
        if let Subject::Address(address) = subject { hash(&address.0) } else { hash(subject.to_string().as_bytes()) }
    }

    /// A number for each shard, which changes when the shard does. Empty until the first ban.
    pub fn versions(&self) -> Vec<u32> {
        let bytes = self.tables.store().get(VERSIONS).map(|(bytes, _)| bytes).unwrap_or_default();
        bytes.as_chunks().0.iter().map(|version| u32::from_le_bytes(*version)).collect()
    }

    /// `None` if it was being written.
    pub fn shard(&self, shard: usize) -> Option<Vec<Ban>> {
        let stored = self.tables.store().get(&key(shard)).map(|(bytes, _)| bytes);
        parse(&stored.unwrap_or_default()).map(|(bans, _)| bans)
    }

    pub fn all(&self) -> Vec<Ban> {
        (0..SHARDS).filter_map(|shard| (0..3).find_map(|_| self.shard(shard))).flatten().collect()
    }

    /// `decide` is shown the address's entry, and returns its replacement, if any. Returns what was stored.
    pub fn put(
        &self,
        address: &Subject,
        now: Seconds,
        decide: &dyn Fn(Option<&Ban>) -> Option<Ban>,
    ) -> Result<Option<Ban>, ListIsFull> {
        let mut result = Err(ListIsFull);
        self.modify(self.shard_of(address), &mut |bans| {
            bans.retain(|ban| now < ban.kept_until());
            let own = bans.iter().position(|ban| ban.address == *address);
            result = decide(own.and_then(|index| bans.get(index))).map(|ban| place(bans, own, ban, now)).transpose();
        });
        self.note_changes(result.iter().flatten());
        result
    }

    /// Puts what `decide` returns in the place of each entry that it is shown. Returns what was stored.
    pub fn replace_all(&self, decide: &dyn Fn(&Ban) -> Option<Ban>) -> Vec<Ban> {
        let replace_in = |shard| {
            let mut stored = Vec::new();
            self.modify(shard, &mut |bans| {
                let replace = |ban: &mut Ban| decide(ban).inspect(|new| ban.clone_from(new));
                stored = bans.iter_mut().filter_map(replace).collect();
            });
            stored
        };
        let stored = Vec::from_iter((0..SHARDS).flat_map(replace_in));
        self.note_changes(stored.iter());
        stored
    }

    fn note_changes<'b>(&self, stored: impl Iterator<Item = &'b Ban>) {
        if let Some(changes) = &self.changes {
            changes.borrow_mut().extend(stored.cloned());
        }
    }

    /// Fills the list with saved entries, one for each address. It does nothing once the list has been written to.
    pub fn restore(&self, saved: &[u8], now: Seconds) {
        let Some((saved, _)) = self.versions().is_empty().then(|| parse(saved)).flatten() else { return };
        let mut shards = BTreeMap::<_, Vec<_>>::new();
        saved.into_iter().for_each(|ban| shards.entry(self.shard_of(&ban.address)).or_default().push(ban));
        for (shard, saved) in shards {
            self.modify(shard, &mut |bans| saved.iter().for_each(|ban| drop(place(bans, None, ban.clone(), now))));
        }
    }

    /// A shard that cannot be read at all is left alone.
    fn modify(&self, shard: usize, change: &mut dyn FnMut(&mut Vec<Ban>)) {
        let has_changed = backend::rewrite(self.tables.store(), &key(shard), |bytes| {
            // Writing the same bytes back fails if they were caught in the middle of a write, and they are then read again.
            let Some((mut bans, unknown)) = parse(bytes) else { return (false, true) };
            change(&mut bans);
            let all: Vec<_> = bans.into_iter().map(Stored::Known).chain(unknown).collect();
            let has_changed = serde_json::to_vec(&all).is_ok_and(|new| std::mem::replace(bytes, new) != *bytes);
            (has_changed, has_changed)
        });
        if has_changed {
            backend::modify(self.tables.store(), VERSIONS, SHARDS * 4, |versions| {
                let version = versions.as_chunks_mut().0.get_mut(shard);
                ((), version.map(|bytes| *bytes = u32::from_le_bytes(*bytes).wrapping_add(1).to_le_bytes()).is_some())
            });
        }
    }
}

fn key(shard: usize) -> String {
    format!("{VERSIONS}.{shard:x}")
}

/// The entries that can be read, and those that cannot.
fn parse(bytes: &[u8]) -> Option<(Vec<Ban>, Vec<Stored>)> {
    let stored = if bytes.is_empty() { Vec::new() } else { serde_json::from_slice(bytes).ok()? };
    let (mut bans, mut unknown) = (Vec::new(), Vec::new());
    for entry in stored {
        match entry {
            Stored::Known(ban) => bans.push(ban),
            other @ Stored::Unknown(_) => unknown.push(other),
        }
    }
    Some((bans, unknown))
}

/// In a crowded shard, whatever ends first gives way, unless it is the operator's and in force.
fn place(bans: &mut Vec<Ban>, own: Option<usize>, ban: Ban, now: Seconds) -> Result<Ban, ListIsFull> {
    let spare = bans.iter().enumerate().filter(|(_, old)| old.reason != Offence::Operator || old.end() <= now);
    let is_crowded = bans.len() >= CROWDED.0 && spare.clone().count() >= CROWDED.1;
    let displaced = spare.filter(|_| is_crowded).min_by_key(|(_, old)| old.end()).map(|(index, _)| index);
    match own.or(displaced) {
        Some(index) => bans.get_mut(index).ok_or(ListIsFull)?.clone_from(&ban),
        None if bans.len() < MAX_PER_SHARD => bans.push(ban.clone()),
        None => return Err(ListIsFull),
    }
    Ok(ban)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::rc::Rc;

    use serde_json::json;

    use super::*;
    use crate::store::{MemoryStore, Revision, Salt, Store};

    /// While the flag is set, the next read overlaps another worker's write, and gets half of the value.
    #[derive(Default)]
    struct Torn(MemoryStore, Cell<bool>);

    impl Store for Torn {
        fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)> {
            let (mut value, revision) = self.0.get(key)?;
            if self.1.take() {
                self.0.swap(key, &value, Some(revision));
                value.truncate(value.len() / 2);
            }
            Some((value, revision))
        }

        fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool {
            self.0.swap(key, value, read)
        }
    }

    #[test]
    fn a_shard_caught_in_the_middle_of_a_write_is_read_again() {
        let store = Rc::new(Torn::default());
        let list = BanList::new(&Tables::new(store.clone(), Salt([7; 16])), false);
        let put = |note: &str| {
            let ban: Ban = serde_json::from_value(json!({"address": "192.0.2.1", "note": note})).unwrap();
            list.put(&ban.address, 0, &|_| Some(ban.clone())).is_ok()
        };
        assert!(put("first"));
        store.1.set(true);
        assert!(put("second"));
        assert_eq!(list.all()[0].note, "second");
    }

    #[test]
    fn what_a_later_release_wrote_outlasts_a_change_by_this_one() {
        let store = Rc::new(MemoryStore::default());
        let list = BanList::new(&Tables::new(store.clone(), Salt([7; 16])), false);
        let ban: Ban = serde_json::from_value(json!({"address": "192.0.2.1"})).unwrap();
        let (shard, put) = (list.shard_of(&ban.address), || list.put(&ban.address, 0, &|_| Some(ban.clone())).is_ok());
        let later = json!([{"address": "192.0.2.2", "origin": "new"}, {"address": "192.0.2.3", "reason": "new"}]);
        store.swap(&key(shard), later.to_string().as_bytes(), None);
        assert!(put());
        let (bytes, revision) = store.get(&key(shard)).unwrap();
        let stored: Value = serde_json::from_slice(&bytes).unwrap();
        assert_eq!((&stored[0]["origin"], &stored[2], list.all().len()), (&json!("new"), &later[1], 2));
        store.swap(&key(shard), b"another format", Some(revision));
        assert!(!put());
        assert_eq!(store.get(&key(shard)).unwrap().0, b"another format");
    }
}
