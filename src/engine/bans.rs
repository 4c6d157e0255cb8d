//! Offences, the bans that they come to, and each worker's copy of the ban list.

use std::cell::RefCell;

use serde_json::json;

use super::holder::SPAN;
use super::report::Count;
use super::visit::Visit;
use super::{Engine, World};
use crate::config::Event;
use crate::http::address::Subscriber;
use crate::store::{AddressRecord, Ban, BanAction, BanList, Offence, SHARDS, Store, Window};
use crate::time::Seconds;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Allowed,
    BannedByOperator,
    /// This spares the people there who had already shown themselves.
    BannedForOffence,
    /// At this time.
    Lifted(Seconds),
}

impl Listing {
    pub fn is_ban(self) -> bool {
        matches!(self, Self::BannedByOperator | Self::BannedForOffence)
    }
}

/// So that a request reads nothing shared. Empty until the first ban.
#[derive(Default)]
pub struct Bans(RefCell<Vec<Shard>>);

#[derive(Default)]
struct Shard {
    version: u32,
    /// Each with its end.
    entries: Vec<(Subscriber, Listing, Seconds)>,
}

impl Bans {
    pub fn in_force(&self, now: Seconds) -> usize {
        let shards = self.0.borrow();
        shards
            .iter()
            .flat_map(|shard| &shard.entries)
            .filter(|(_, listing, end)| listing.is_ban() && now < *end)
            .count()
    }
}

impl Engine {
    pub(super) fn ban_list<'a>(&self, store: &'a dyn Store) -> BanList<'a> {
        BanList { store, salt: self.salt }
    }

    /// What led to a ban is lifted with it.
    pub(super) fn forgive(&self, address: Subscriber, World { now, store }: World<'_>) {
        let key = self.salt.key::<AddressRecord>(&[&address.0]);
        key.update(store, now, |record| (record.asked, record.marked_until) = (Window::default(), 0));
    }

    pub(super) fn refresh_bans(&self, store: &dyn Store) {
        let (list, mut shards) = (self.ban_list(store), self.bans.0.borrow_mut());
        let versions = list.versions();
        if !versions.is_empty() {
            shards.resize_with(SHARDS, Shard::default);
        }
        let stale =
            shards.iter_mut().zip(versions).enumerate().filter(|(_, (shard, version))| shard.version != *version);
        for (index, (shard, version)) in stale {
            if let Some(bans) = list.shard(index) {
                *shard = Shard {
                    version,
                    entries: bans
                        .iter()
                        .map(|ban| {
                            (ban.address, listing(ban), if ban.is_lifted() { ban.kept_until() } else { ban.end() })
                        })
                        .collect(),
                };
            }
        }
    }
}

fn listing(ban: &Ban) -> Listing {
    match (ban.action, ban.reason) {
        _ if ban.is_lifted() => Listing::Lifted(ban.since),
        (BanAction::Allow, _) => Listing::Allowed,
        (BanAction::Ban, Offence::Operator) => Listing::BannedByOperator,
        (BanAction::Ban, _) => Listing::BannedForOffence,
    }
}

impl Visit<'_> {
    pub fn listing(&self) -> Option<Listing> {
        let shards = Some(self.engine.bans.0.borrow()).filter(|shards| !shards.is_empty())?;
        let address = Subscriber(self.request.address.subscriber());
        let entries = &shards.get(self.engine.ban_list(self.store).shard_of(address))?.entries;
        entries.iter().find(|(listed, _, end)| *listed == address && self.now < *end).map(|(_, listing, _)| *listing)
    }

    /// Whether the operator has unbanned the address since a block of one of its clients `began`.
    pub fn is_pardoned(&self, began: Seconds) -> bool {
        matches!(self.listing(), Some(Listing::Lifted(at)) if began <= at)
    }

    /// One slip bans nobody: others may share the address.
    pub fn strike(&self, offence: Offence) {
        let limit = self.policy.bans.strikes;
        let strikes = if offence == Offence::Trap { limit.div_ceil(2) } else { 1 };
        if limit == 0 || !self.enforces() {
            return;
        }
        let is_out = self.sender_key().update(self.store, self.now, |sender| {
            let is_out = (0..strikes).map(|_| sender.strikes.add(self.now, SPAN)).max() >= Some(limit);
            if is_out {
                sender.strikes = Default::default();
            }
            is_out
        });
        if is_out {
            self.impose_ban(offence);
        }
    }

    pub fn impose_ban(&self, offence: Offence) {
        let (limits, first) = (self.policy.bans, self.policy.rate_limit.ban_seconds);
        if first == 0 || self.policy.allow.contains(self.request.address.ip()) {
            return;
        }
        let address = Subscriber(self.request.address.subscriber());
        let respite = if offence == Offence::RateLimit { self.policy.rate_limit.window_seconds } else { 0 };
        let imposed = self.engine.ban_list(self.store).put(address, self.now, &|old| {
            // After a ban, ended or lifted, the counts that led to it need time to run out.
            let is_free = |old: &Ban| self.now >= old.end().max(old.since.saturating_add(respite));
            let earlier = old.map_or(0, |old| old.count);
            let seconds =
                first.saturating_mul(limits.growth.saturating_pow(earlier.into())).min(limits.max_seconds.max(first));
            old.is_none_or(is_free).then(|| Ban {
                address,
                action: BanAction::Ban,
                reason: offence,
                note: String::new(),
                since: self.now,
                until: Some(self.after(seconds)),
                count: earlier.saturating_add(1),
                remembered_until: self.after(seconds).saturating_add(limits.memory_seconds),
            })
        });
        self.engine.refresh_bans(self.store);
        if let Ok(Some(ban)) = imposed {
            let (address, seconds) = (self.engine.logged(self.request.address), ban.end() - self.now);
            self.engine.counters.add(Count::Banned);
            self.engine.announce(
                Event::Ban,
                self.now,
                json!({"address": address, "reason": offence, "count": ban.count, "seconds": seconds}),
            );
        }
    }
}
