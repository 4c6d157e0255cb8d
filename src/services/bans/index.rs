//! One worker's copy of the ban list, so that a request reads nothing shared.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use aho_corasick::AhoCorasick;
use ipnet::IpNet;

use super::Listing;
use crate::http::address::Subscriber;
use crate::services::{Client, ClientClass};
use crate::store::{Ban, BanAction, BanList, Offence, SHARDS, Subject};
use crate::telemetry::ClientDetails;
use crate::time::Seconds;

#[derive(Default)]
pub struct Index {
    /// Of each shard, as it was copied.
    versions: Vec<u32>,
    pub entries: BTreeMap<Subject, Listed>,
    wide: Wide,
}

pub struct Listed {
    pub listing: Listing,
    pub until: Seconds,
    /// The import that made it, or 0.
    pub import: Seconds,
    shard: usize,
}

/// Which kinds of wide entry there are, so that a request looks up nothing for the others.
#[derive(Default)]
struct Wide {
    /// Whether a range is of IPv4, and its length.
    lengths: BTreeSet<(bool, u8)>,
    agents: Vec<String>,
    agent_search: Option<AhoCorasick>,
    has_asns: bool,
    has_countries: bool,
}

impl Index {
    /// Copies the shards that have changed.
    pub fn refresh(&mut self, list: &BanList) {
        let versions = list.versions();
        if versions == self.versions {
            return;
        }
        self.versions.resize(versions.len(), 0);
        let (mut is_copied, mut copies) = ([false; SHARDS], Vec::new());
        for (shard, ((own, latest), is_copied)) in
            self.versions.iter_mut().zip(versions).zip(&mut is_copied).enumerate()
        {
            if let Some(bans) = (*own != latest).then(|| list.shard(shard)).flatten() {
                (*own, *is_copied) = (latest, true);
                copies.extend(bans.iter().map(|ban| (ban.address.clone(), Listed::of(ban, shard))));
            }
        }
        self.entries.retain(|_, listed| is_copied.get(listed.shard) != Some(&true));
        self.entries.extend(copies);
        self.survey();
    }

    pub fn listing(&self, subject: &Subject, now: Seconds) -> Option<Listing> {
        self.entries.get(subject).filter(|listed| now < listed.until).map(|listed| listed.listing)
    }

    /// The operator's entry that applies to the client: the narrowest, or of two user agents the longer.
    pub fn entry_for(&self, client: &Client<'_>) -> Option<(Subject, Listing)> {
        let (facts, Wide { agents, agent_search, has_asns, has_countries, .. }) = (client.facts, &self.wide);
        let entry = |subject| self.entry(subject, facts.now);
        let by_range = || self.range_for(facts.request.address.ip(), facts.now);
        let by_agent = || {
            let found = agent_search.as_ref()?.try_find_overlapping_iter(facts.request.user_agent.as_bytes()).ok()?;
            let mut texts =
                Vec::from_iter(BTreeSet::from_iter(found.filter_map(|found| agents.get(found.pattern().as_usize()))));
            texts.sort_by_key(|text| text.len());
            texts.into_iter().rev().find_map(|text| entry(Subject::Agent(text.clone())))
        };
        // An entry against a country or a hosting company is not meant for the search engine there.
        let by_origin = || {
            let asn = has_asns.then(|| client.asn()).flatten().map(Subject::Asn).and_then(entry);
            asn.or_else(|| entry(Subject::Country(has_countries.then(|| client.country())??))).filter(|(_, listing)| {
                *listing == Listing::Allowed || client.identity().class != ClientClass::VerifiedCrawler
            })
        };
        entry(Subject::Address(Subscriber(facts.subscriber()))).or_else(by_range).or_else(by_agent).or_else(by_origin)
    }

    pub fn range_for(&self, ip: IpAddr, now: Seconds) -> Option<(Subject, Listing)> {
        let mut lengths = self.wide.lengths.iter().rev().filter(|(is_ipv4, _)| *is_ipv4 == ip.is_ipv4());
        lengths.find_map(|(_, length)| self.entry(Subject::Range(IpNet::new(ip, *length).ok()?.trunc()), now))
    }

    fn entry(&self, subject: Subject, now: Seconds) -> Option<(Subject, Listing)> {
        self.listing(&subject, now).filter(|listing| listing.is_operators()).map(|listing| (subject, listing))
    }

    fn survey(&mut self) {
        let (old, mut wide) = (std::mem::take(&mut self.wide), Wide::default());
        let entries = self.entries.iter().rev().take_while(|(subject, _)| subject.is_wide());
        for (subject, _) in entries.filter(|(_, listed)| listed.listing.is_operators()) {
            match subject {
                Subject::Address(_) => {}
                Subject::Range(range) => drop(wide.lengths.insert((range.addr().is_ipv4(), range.prefix_len()))),
                Subject::Agent(text) => wide.agents.push(text.clone()),
                Subject::Asn(_) => wide.has_asns = true,
                Subject::Country(_) => wide.has_countries = true,
            }
        }
        wide.agent_search = match &wide.agents {
            agents if *agents == old.agents => old.agent_search,
            agents if agents.is_empty() => None,
            agents => AhoCorasick::builder().ascii_case_insensitive(true).build(agents).ok(),
        };
        self.wide = wide;
    }
}

impl Listed {
    fn of(ban: &Ban, shard: usize) -> Self {
        let (listing, until) = match (ban.action, ban.reason) {
            _ if ban.is_lifted() => (Listing::Lifted(ban.since), ban.kept_until()),
            (BanAction::Allow, _) => (Listing::Allowed, ban.end()),
            (BanAction::Challenge, _) => (Listing::Challenged, ban.end()),
            (BanAction::Ban, Offence::Operator) => (Listing::BannedByOperator, ban.end()),
            (BanAction::Ban, _) => (Listing::BannedForOffence, ban.end()),
        };
        Self { listing, until, import: ban.import.as_ref().map_or(0, |import| import.id), shard }
    }
}
