//! Who sent the request.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4};

use super::Headers;
use crate::networks::Networks;

const MAX_HOPS: usize = 32;

/// An IP address; a mapped IPv4 address is held as IPv4.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(IpAddr);

/// What is counted as one client: an IPv4 address, or an IPv6 /64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Subscriber(pub [u8; 16]);

impl<T: Into<IpAddr>> From<T> for Address {
    fn from(ip: T) -> Self {
        Self(ip.into().to_canonical())
    }
}

impl From<Subscriber> for Address {
    fn from(subscriber: Subscriber) -> Self {
        Self(IpAddr::from(subscriber.0).to_canonical())
    }
}

impl From<Subscriber> for String {
    fn from(subscriber: Subscriber) -> Self {
        match Address::from(subscriber).0 {
            IpAddr::V4(v4) => v4.to_string(),
            IpAddr::V6(v6) => format!("{v6}/64"),
        }
    }
}

/// The proxies in front of the host, and how they name the client.
pub struct Proxies {
    pub trusted: Networks,
    /// A header that names the client, and is read in preference to `X-Forwarded-For`.
    pub header: Option<String>,
}

impl Address {
    /// Stands for a peer with no IP address, as on a Unix socket.
    pub const LOCAL: Self = Self(IpAddr::V4(Ipv4Addr::LOCALHOST));

    /// Reads `ip`, `ip:port`, `[v6]` or `[v6]:port`.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let text = str::from_utf8(bytes).ok()?.trim();
        // Nearly all are IPv4, and a failed attempt at another form is slow.
        let ip = match text.bytes().position(|byte| byte == b':') {
            None => text.parse::<Ipv4Addr>().ok().map(IpAddr::from),
            Some(7..) => text.parse::<SocketAddrV4>().ok().map(|socket| IpAddr::V4(*socket.ip())),
            Some(_) => text.parse().ok(),
        };
        let ip = ip.or_else(|| text.parse().ok().map(|socket: SocketAddr| socket.ip()));
        let ip: IpAddr = ip.or_else(|| text.trim_matches(['[', ']']).split('%').next()?.parse().ok())?;
        Some(Self(ip.to_canonical()))
    }

    pub fn ip(self) -> IpAddr {
        self.0
    }

    /// What one subscriber controls, and so what is counted: an IPv4 address or an IPv6 /64.
    pub fn subscriber(self) -> [u8; 16] {
        self.masked(32, 64)
    }

    /// A /24 or a /48: the address pools of one carrier's gateway look like one network.
    pub fn network(self) -> [u8; 16] {
        self.masked(24, 48)
    }

    /// The same, in CIDR's notation.
    pub fn network_name(self) -> String {
        format!("{}/{}", IpAddr::from(self.network()).to_canonical(), if self.0.is_ipv4() { 24 } else { 48 })
    }

    pub fn is_private(self) -> bool {
        match self.0 {
            IpAddr::V4(v4) => v4.is_private() || v4.is_loopback() || v4.is_link_local(),
            IpAddr::V6(v6) => v6.is_loopback() || v6.is_unique_local() || v6.is_unicast_link_local(),
        }
    }

    /// Whether an outside service could know anything of it.
    pub fn is_public(self) -> bool {
        let is_carriers =
            matches!(self.0, IpAddr::V4(v4) if matches!(v4.octets(), [100, 64..128, ..] | [0 | 240.., ..]));
        !(self.is_private() || is_carriers || self.0.is_unspecified() || self.0.is_multicast())
    }

    fn masked(self, v4_bits: u32, v6_bits: u32) -> [u8; 16] {
        let (bits, host_bits) = match self.0 {
            IpAddr::V4(v4) => (v4.to_ipv6_mapped().to_bits(), 32 - v4_bits),
            IpAddr::V6(v6) => (v6.to_bits(), 128 - v6_bits),
        };
        (bits >> host_bits << host_bits).to_be_bytes()
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Proxies {
    pub fn trusts(&self, address: Address) -> bool {
        self.trusted.contains(address.ip())
    }

    /// The nearest hop that is not a trusted proxy. All to its left is the client's own word.
    pub fn client(&self, peer: Address, headers: Headers<'_>) -> Address {
        if !self.trusts(peer) {
            return peer;
        }
        let named = self.header.as_ref().and_then(|name| headers.items(name).next_back());
        if let Some(client) = named.and_then(Address::parse) {
            return client;
        }
        let mut client = peer;
        for hop in headers.items("x-forwarded-for").rev().take(MAX_HOPS).map_while(Address::parse) {
            client = hop;
            if !self.trusts(hop) {
                break;
            }
        }
        client
    }

    /// Whether the address that is taken for the client says that it forwards for someone else.
    pub fn client_forwards(&self, peer: Address, client: Address, headers: Headers<'_>) -> bool {
        let is_another = |hop| Address::parse(hop).is_none_or(|hop| hop != client && !self.trusts(hop));
        let names_another = |name| headers.items(name).any(is_another);
        // A trusted proxy sets the other headers itself, in whatever form it likes.
        names_another("x-forwarded-for")
            || !self.trusts(peer)
                && ["x-real-ip", "cf-connecting-ip", "true-client-ip", "forwarded"].into_iter().any(names_another)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn address(text: &str) -> Address {
        Address::parse(text.as_bytes()).unwrap()
    }

    fn client(peer: &str, header: Option<&str>, headers: &[(&str, &str)]) -> String {
        let trusted = Networks::of(Networks::parse_entry("10.0.0.0/8"));
        let headers: Vec<_> = headers.iter().map(|(name, value)| (name.as_bytes(), value.as_bytes())).collect();
        Proxies { trusted, header: header.map(Into::into) }.client(address(peer), Headers(&headers)).to_string()
    }

    #[test]
    fn reads_what_either_host_reports() {
        for text in ["192.0.2.1", "192.0.2.1:80", "::ffff:192.0.2.1", "[::ffff:192.0.2.1]:80"] {
            assert_eq!(address(text).to_string(), "192.0.2.1");
        }
        for text in ["fe80::1", "[fe80::1]", "[fe80::1]:443", "fe80::1%eth0"] {
            assert_eq!(address(text).to_string(), "fe80::1");
        }
        assert_eq!(Address::parse(b"unix:"), None);
    }

    #[test]
    fn an_ipv6_subscriber_is_a_slash_64() {
        assert_eq!(address("2001:db8:0:1::1").subscriber(), address("2001:db8:0:1:ffff::2").subscriber());
        assert_ne!(address("2001:db8:0:1::1").subscriber(), address("2001:db8:0:2::1").subscriber());
        assert_ne!(address("::ffff:192.0.2.1").subscriber(), address("::ffff:192.0.2.2").subscriber());
    }

    #[test]
    fn forwarded_for_is_read_from_the_right() {
        let chain = [("X-Forwarded-For", "203.0.113.9, 192.0.2.1"), ("x-forwarded-for", "10.0.0.2")];
        assert_eq!(client("10.0.0.1", None, &chain), "192.0.2.1");
        assert_eq!(client("198.51.100.1", None, &chain), "198.51.100.1");
    }

    #[test]
    fn nothing_beyond_an_unreadable_hop_is_believed() {
        assert_eq!(client("10.0.0.1", None, &[("x-forwarded-for", "192.0.2.1, unknown")]), "10.0.0.1");
    }

    #[test]
    fn a_named_header_counts_only_from_a_trusted_peer() {
        let headers = [("CF-Connecting-IP", "192.0.2.7"), ("x-forwarded-for", "192.0.2.8")];
        assert_eq!(client("10.0.0.1", Some("cf-connecting-ip"), &headers), "192.0.2.7");
        assert_eq!(client("198.51.100.1", Some("cf-connecting-ip"), &headers), "198.51.100.1");
        assert_eq!(client("10.0.0.1", None, &headers), "192.0.2.8");
    }
}
