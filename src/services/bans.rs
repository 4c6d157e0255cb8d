//! Offences, the bans that they lead to, and each worker's copy of the ban list.

use std::cell::RefCell;
use std::rc::Rc;

use serde_json::json;

use crate::config::Event;
use crate::http::address::Subscriber;
use crate::policy::{Facts, Policy};
use crate::store::{AddressRecord, Ban, BanAction, BanList, Offence, SHARDS, SenderRecord, Table, Tables, Window};
use crate::telemetry::{Count, Telemetry};
use crate::time::{Seconds, TEN_MINUTES};

/// A client that reaches this multiple of a rate limit is ignoring the 429s. Its address is banned, or its pass revoked.
pub const BAN_THRESHOLD: u32 = 3;

/// What the ban list says of an address.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Allowed,
    BannedByOperator,
    /// An automatic ban, which spares those at the address who hold a human pass.
    BannedForOffence,
    /// The operator lifted a ban at this time.
    Lifted(Seconds),
}

pub struct Bans {
    list: BanList,
    /// This worker's copy of the list, so that a request reads nothing shared. It is empty until the first ban.
    shards: RefCell<Vec<Shard>>,
    addresses: Table<AddressRecord>,
    senders: Table<SenderRecord>,
    telemetry: Rc<Telemetry>,
}

#[derive(Default)]
struct Shard {
    version: u32,
    entries: Vec<Listed>,
}

struct Listed {
    address: Subscriber,
    listing: Listing,
    until: Seconds,
}

impl Listing {
    pub fn is_ban(self) -> bool {
        matches!(self, Self::BannedByOperator | Self::BannedForOffence)
    }
}

impl Bans {
    pub(super) fn new(policy: &Policy, tables: &Tables, telemetry: &Rc<Telemetry>) -> Self {
        let bans = Self {
            list: BanList::new(tables, policy.native.is_some()),
            shards: RefCell::default(),
            addresses: tables.table(),
            senders: tables.table(),
            telemetry: telemetry.clone(),
        };
        bans.refresh();
        bans
    }

    /// The shared list. A change to it takes effect at the next `refresh`.
    pub fn list(&self) -> &BanList {
        &self.list
    }

    pub fn listing(&self, facts: &Facts<'_>) -> Option<Listing> {
        let shards = Some(self.shards.borrow()).filter(|shards| !shards.is_empty())?;
        let address = Subscriber(facts.subscriber());
        let entries = &shards.get(self.list.shard_of(address))?.entries;
        entries.iter().find(|entry| entry.address == address && facts.now < entry.until).map(|entry| entry.listing)
    }

    /// Whether the operator has unbanned the address at or after `time`, which ends older blocks of its clients too.
    pub fn is_lifted_since(&self, facts: &Facts<'_>, time: Seconds) -> bool {
        matches!(self.listing(facts), Some(Listing::Lifted(at)) if time <= at)
    }

    pub fn count_in_force(&self, now: Seconds) -> usize {
        let shards = self.shards.borrow();
        shards
            .iter()
            .flat_map(|shard| &shard.entries)
            .filter(|entry| entry.listing.is_ban() && now < entry.until)
            .count()
    }

    /// Counts an offence. It takes several to bring a ban, since others may share the address.
    pub fn strike(&self, facts: &Facts<'_>, offence: Offence) {
        let limit = facts.policy.bans.strikes;
        if limit == 0 || !facts.enforces() {
            return;
        }
        let strikes = if offence == Offence::Trap { limit.div_ceil(2) } else { 1 };
        let has_reached_limit = self.senders.row(&[&facts.subscriber()]).update(facts.now, |sender| {
            let has_reached_limit = sender.strikes.add_many(strikes, facts.now, TEN_MINUTES) >= limit;
            if has_reached_limit {
                sender.strikes = Window::default();
            }
            has_reached_limit
        });
        if has_reached_limit {
            self.impose(facts, offence);
        }
    }

    /// Bans the address, for longer each time.
    pub fn impose(&self, facts: &Facts<'_>, offence: Offence) {
        let Facts { policy, now, ref request, .. } = *facts;
        let (limits, first) = (policy.bans, policy.rate_limit.ban_seconds);
        if first == 0 || policy.allow.contains(request.address.ip()) {
            return;
        }
        let address = Subscriber(facts.subscriber());
        // After a ban has ended or been lifted, the counts that led to it need time to run out.
        let cooldown = if offence == Offence::RateLimit { policy.rate_limit.window_seconds } else { 0 };
        let imposed = self.list.put(address, now, &|old| {
            let is_over = |old: &Ban| now >= old.end().max(old.since.saturating_add(cooldown));
            let earlier = old.map_or(0, |old| old.count);
            let seconds =
                first.saturating_mul(limits.growth.saturating_pow(earlier.into())).min(limits.max_seconds.max(first));
            old.is_none_or(is_over).then(|| Ban {
                address,
                action: BanAction::Ban,
                reason: offence,
                note: String::new(),
                since: now,
                until: Some(facts.after(seconds)),
                count: earlier.saturating_add(1),
                remembered_until: facts.after(seconds).saturating_add(limits.memory_seconds),
                unknown_fields: Default::default(),
            })
        });
        self.refresh();
        if let Ok(Some(ban)) = imposed {
            let (address, seconds) = (self.telemetry.log.address(request.address), ban.end() - now);
            self.telemetry.counters.add(Count::Banned);
            let details = json!({"address": address, "reason": offence, "count": ban.count, "seconds": seconds});
            self.telemetry.announce(Event::Ban, now, details);
        }
    }

    /// Clears what led to a ban, so that lifting it does not bring the next one at once.
    pub fn reset_counts(&self, address: Subscriber, now: Seconds) {
        self.addresses
            .row(&[&address.0])
            .update(now, |record| (record.requests, record.flagged_until) = (Window::default(), 0));
    }

    /// Copies the shards that have changed.
    pub fn refresh(&self) {
        let (versions, mut shards) = (self.list.versions(), self.shards.borrow_mut());
        if !versions.is_empty() {
            shards.resize_with(SHARDS, Shard::default);
        }
        let stale =
            shards.iter_mut().zip(versions).enumerate().filter(|(_, (shard, version))| shard.version != *version);
        for (index, (shard, version)) in stale {
            if let Some(bans) = self.list.shard(index) {
                *shard = Shard { version, entries: bans.iter().map(Listed::of).collect() };
            }
        }
    }
}

impl Listed {
    fn of(ban: &Ban) -> Self {
        let (listing, until) = match (ban.action, ban.reason) {
            _ if ban.is_lifted() => (Listing::Lifted(ban.since), ban.kept_until()),
            (BanAction::Allow, _) => (Listing::Allowed, ban.end()),
            (BanAction::Ban, Offence::Operator) => (Listing::BannedByOperator, ban.end()),
            (BanAction::Ban, _) => (Listing::BannedForOffence, ban.end()),
        };
        Self { address: ban.address, listing, until }
    }
}
