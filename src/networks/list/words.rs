//! One word of a list: the ways to write an address or a range, and the names of the columns that hold them.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::IpNet;

use super::Trust;
use crate::networks::Networks;
use crate::networks::builder::AddressRange;

#[derive(Clone, Copy)]
pub enum Word<'a> {
    Address(IpAddr),
    Range(AddressRange),
    /// It was meant for an address, but is none.
    Broken(&'a str),
    Other(&'a str),
}

/// The part of an entry that a column or a key holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    First,
    Last,
    Length,
}

impl<'a> Word<'a> {
    pub fn read(text: &'a str) -> Self {
        if !text.contains(['.', ':']) {
            return Self::Other(text);
        }
        // PeerGuardian's lists put a name and a colon before the range.
        let unlabelled = || text.rsplit_once(':').filter(|(name, _)| !is_hex(name)).and_then(|(_, rest)| entry(rest));
        entry(text).or_else(unlabelled).unwrap_or(if is_address_like(text) {
            Self::Broken(text)
        } else {
            Self::Other(text)
        })
    }
}

impl Role {
    pub fn of(name: &str) -> Option<Self> {
        let name: String = name.chars().filter(char::is_ascii_alphabetic).collect::<String>().to_ascii_lowercase();
        let bare = ["address", "addr", "ipv", "ip", "range"].iter().fold(name, |name, word| name.replace(word, ""));
        match bare.as_str() {
            "start" | "first" | "from" | "begin" | "min" | "low" | "lower" => Some(Self::First),
            "end" | "last" | "to" | "stop" | "max" | "high" | "upper" => Some(Self::Last),
            "mask" | "netmask" | "prefix" | "prefixlen" | "prefixlength" | "masklen" | "bits" | "cidr" => {
                Some(Self::Length)
            }
            _ => None,
        }
    }
}

/// `length` is a number of bits, or a netmask.
pub fn network(address: IpAddr, length: &str) -> Option<AddressRange> {
    let by_mask = || IpNet::with_netmask(address, length.parse().ok()?).ok();
    let by_bits = length.trim_start_matches('/').parse().ok().and_then(|bits| IpNet::new(address, bits).ok());
    by_bits.or_else(by_mask).map(AddressRange::of)
}

fn entry(text: &str) -> Option<Word<'_>> {
    if let Some(address) = address(text) {
        return Some(Word::Address(address));
    }
    let range = if let Some((first, last)) = text.split_once('-') {
        let first = address(first)?;
        // In `192.0.2.10-20` the second part is the last byte.
        let in_same_block = || match first {
            IpAddr::V4(v4) => Some(Ipv4Addr::from(v4.to_bits() & !255 | u32::from(last.parse::<u8>().ok()?)).into()),
            IpAddr::V6(_) => None,
        };
        AddressRange::between(first, address(last).or_else(in_same_block)?)
    } else if let Some((base, length)) = text.split_once('/') {
        Networks::parse_entry(text).map(AddressRange::of).or_else(|| network(padded(base)?, length))
    } else {
        let stars = text.split('.').rev().take_while(|part| *part == "*").count();
        let base = padded(&text.replacen('*', "0", stars)).filter(|_| stars == text.matches('*').count())?;
        IpNet::new(base, 32 - 8 * u8::try_from(stars).ok().filter(|stars| *stars < 4)?).ok().map(AddressRange::of)
    };
    range.map(Word::Range)
}

/// With or without a port.
fn address(text: &str) -> Option<IpAddr> {
    let with_port = || text.parse::<SocketAddr>().ok().map(|socket| socket.ip());
    let plain = text.trim_matches(['[', ']']).parse().ok();
    plain.or_else(with_port).or_else(|| padded(text)).map(|address| address.to_canonical())
}

/// Some lists pad every part to three digits. Any other leading zero might mean octal.
fn padded(text: &str) -> Option<IpAddr> {
    let parts =
        || text.split('.').map(|part| part.parse().ok().filter(|_| part.len() == 3)).collect::<Option<Vec<u8>>>();
    text.parse::<Ipv4Addr>().ok().map(IpAddr::V4).or_else(|| Some(<[u8; 4]>::try_from(parts()?).ok()?.into()))
}

fn is_hex(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b':')
}

/// Dates and times are not, since they have two dots or colons at the most.
fn is_address_like(text: &str) -> bool {
    let is_dotted = text.starts_with(|first: char| first.is_ascii_digit()) && text.matches('.').count() >= 3;
    let head = text.split(['/', '-']).next().unwrap_or_default();
    is_dotted || is_hex(head) && (head.contains("::") || head.matches(':').count() >= 6)
}

/// What a word such as `deny` or `whitelist` says of the addresses beside it.
pub fn trust_of(word: &str) -> Option<Trust> {
    let is_among = |list: &[&str]| list.iter().any(|known| known.eq_ignore_ascii_case(word));
    if is_among(&["deny", "drop", "reject", "block", "ban", "blacklist", "blocklist"]) {
        return Some(Trust::Restricts);
    }
    is_among(&["allow", "accept", "permit", "unban", "whitelist", "allowlist"]).then_some(Trust::Grants)
}
