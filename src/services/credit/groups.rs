//! The groups that a request is in.

use std::net::IpAddr;

use ipnet::IpNet;

use crate::detect::agent::browser::{Browser, Family, System};
use crate::policy::Facts;
use crate::services::Client;
use crate::store::{Salt, Scope};
use crate::telemetry::ClientDetails;

/// A client chooses the texts in a label, so each is cut to this many characters.
const MAX_TEXT: usize = 40;
/// A browser sends these, or leaves them out, alike for a page and for its script's calls.
const STEADY_HEADERS: [&str; 6] = ["sec-ch-ua", "sec-ch-ua-platform", "sec-fetch-mode", "dnt", "sec-gpc", "via"];

/// The kinds are in order from narrow to wide.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupKind {
    Network,
    BrowserInSection,
    WideNetwork,
    Asn,
    Fingerprint,
    Browser,
    HeaderShape,
    Section,
    Site,
    /// Requests for an asset, with no page before them, that were answered with a page or data.
    FalseAssets,
}

/// One group. Its id is the same on every proxy that has the secret.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct GroupId {
    pub kind: GroupKind,
    pub id: u64,
}

/// The id of a request's group of each kind in `GroupKind::USUAL`, or 0 where it has none.
#[derive(Clone, Copy)]
pub struct Groups([u64; GroupKind::USUAL.len()], Scope);

/// A part of the site: the first segment of a path, and whether it has a query.
#[derive(Clone, Copy)]
struct Section<'a> {
    segment: &'a [u8],
    has_query: bool,
}

impl GroupKind {
    const USUAL: [Self; 9] = [
        Self::Network,
        Self::BrowserInSection,
        Self::WideNetwork,
        Self::Asn,
        Self::Fingerprint,
        Self::Browser,
        Self::HeaderShape,
        Self::Section,
        Self::Site,
    ];

    /// Its share of the site's floor. Narrow groups trip first, so that the wider ones need not.
    pub fn floor_percent(self) -> u32 {
        match self {
            Self::Network | Self::BrowserInSection => 45,
            Self::Site => 100,
            _ => 70,
        }
    }

    pub fn is_network(self) -> bool {
        matches!(self, Self::Network | Self::WideNetwork)
    }
}

impl Groups {
    /// `follows_a_page` is true for a request that a page has made. It is in that page's section.
    pub fn of(client: &Client<'_>, follows_a_page: bool, salt: Salt) -> Self {
        let (facts, headers) = (client.facts, client.facts.request.headers);
        let id =
            |kind: GroupKind, parts: [&[u8]; 3]| salt.hash(&[&[kind as u8], parts[0], parts[1], parts[2]]) as u64 | 1;
        let network = |kind| match network(facts, kind).network() {
            IpAddr::V4(ip) => id(kind, [&ip.octets(), b"", b""]),
            IpAddr::V6(ip) => id(kind, [&ip.octets(), b"", b""]),
        };
        let Browser { family, system, .. } = client.identity().browser;
        let (name, version) = product(family, &facts.request.user_agent);
        let browser = id(GroupKind::Browser, [name.as_bytes(), &version.to_le_bytes(), &[system as u8]]);
        let section = Section::of(facts, follows_a_page);
        let in_section = |kind, within: &[u8]| {
            section.map_or(0, |section| id(kind, [section.segment, &[section.has_query.into()], within]))
        };
        let [languages, encodings] = ["accept-language", "accept-encoding"].map(|name| headers.bytes(name));
        Self(
            [
                network(GroupKind::Network),
                in_section(GroupKind::BrowserInSection, &browser.to_le_bytes()),
                network(GroupKind::WideNetwork),
                client.asn().map_or(0, |asn| id(GroupKind::Asn, [&asn.to_le_bytes(), b"", b""])),
                client.fingerprint().map_or(0, |ja4| id(GroupKind::Fingerprint, [&ja4, b"", b""])),
                browser,
                id(
                    GroupKind::HeaderShape,
                    [languages, encodings, &STEADY_HEADERS.map(|name| headers.has(name).into())],
                ),
                in_section(GroupKind::Section, b""),
                GroupId::SITE.id,
            ],
            facts.site.scope,
        )
    }

    pub fn iter(&self) -> impl Iterator<Item = GroupId> {
        let held = GroupKind::USUAL.into_iter().zip(self.0).filter(|(_, id)| *id != 0);
        held.map(|(kind, id)| GroupId { kind, id }.within(self.1))
    }

    /// The group that the request is in as well, if it has asked for an asset and been given more.
    pub fn false_assets(&self) -> GroupId {
        GroupId { kind: GroupKind::FalseAssets, id: 4 }.within(self.1)
    }
}

impl GroupId {
    // All other ids are odd.
    pub const SITE: Self = Self { kind: GroupKind::Site, id: 2 };

    /// The same group, on this site alone.
    pub fn within(self, site: Scope) -> Self {
        Self { id: self.id ^ site.0, ..self }
    }
}

impl<'a> Section<'a> {
    fn of(facts: &Facts<'a>, follows_a_page: bool) -> Option<Self> {
        let asked = &facts.request.path;
        let (path, has_query) = if follows_a_page {
            let target = facts.request.own_referrer()?;
            let (path, query) = target.split_once('?').unwrap_or((target, ""));
            (path.as_bytes(), !query.is_empty())
        } else {
            (asked.raw, !asked.query.is_empty())
        };
        let end = path.iter().skip(1).position(|byte| *byte == b'/').map_or(path.len(), |at| at + 2);
        Some(Self { segment: path.get(..end)?, has_query })
    }

    fn in_words(self) -> String {
        let query = if self.has_query { " with a query" } else { "" };
        format!("in {}{query}", short(self.segment))
    }
}

/// Describes the group of this kind that the client's request is in, for the operator.
pub fn label(client: &Client<'_>, kind: GroupKind) -> String {
    let (facts, headers) = (client.facts, client.facts.request.headers);
    let browser = || {
        let Browser { family, system, .. } = client.identity().browser;
        let (name, version) = product(family, &facts.request.user_agent);
        let version = if version == 0 { String::new() } else { format!(" {version}") };
        let system = match system {
            System::Windows => " on Windows",
            System::Mac => " on macOS",
            System::Ios => " on iOS",
            System::Android => " on Android",
            System::Linux => " on Linux",
            System::Other => "",
        };
        format!("{}{version}{system}", short(name.as_bytes()))
    };
    let section = || Section::of(facts, false).map(Section::in_words).unwrap_or_default();
    let header =
        |name| headers.get(name).map_or_else(|| format!("no {name}"), |value| format!("{name} “{}”", short(value)));
    match kind {
        GroupKind::Network | GroupKind::WideNetwork => format!("The network {}", network(facts, kind)),
        GroupKind::BrowserInSection => format!("{}, {}", browser(), section()),
        GroupKind::Asn => format!("The network AS{}", client.asn().unwrap_or(0)),
        GroupKind::Fingerprint => format!("The TLS fingerprint {}", short(&client.fingerprint().unwrap_or_default())),
        GroupKind::Browser => browser(),
        GroupKind::HeaderShape => {
            format!("Requests with {} and {}", header("accept-language"), header("accept-encoding"))
        }
        GroupKind::Section => format!("Requests {}", section()),
        GroupKind::Site => "The whole site".into(),
        GroupKind::FalseAssets => "Requests for assets that fetch pages or data".into(),
    }
}

fn network(facts: &Facts<'_>, kind: GroupKind) -> IpNet {
    let ip = facts.request.address.ip().to_canonical();
    let length = match (kind, ip) {
        (GroupKind::Network, IpAddr::V4(_)) => 24,
        (GroupKind::Network, IpAddr::V6(_)) => 48,
        (_, IpAddr::V4(_)) => 16,
        (_, IpAddr::V6(_)) => 32,
    };
    IpNet::new(ip, length).map_or_else(|_| ip.into(), |network| network.trunc())
}

/// A browser that is none of the large three goes by the first word of its user agent.
fn product(family: Family, user_agent: &str) -> (&str, u32) {
    match family {
        Family::Chromium(version) => ("Chrome", version),
        Family::Firefox(version) => ("Firefox", version),
        Family::WebKit(version) => ("Safari", version),
        Family::Other => (user_agent.split(['/', ' ']).next().unwrap_or_default(), 0),
    }
}

fn short(text: &[u8]) -> String {
    text.iter().take(MAX_TEXT).map(|byte| if matches!(byte, b' '..=b'~') { char::from(*byte) } else { '?' }).collect()
}
