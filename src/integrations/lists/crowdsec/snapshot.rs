//! Decisions as bytes in the shared store. The key that they are stored under carries the layout's version.

use std::net::IpAddr;

use ipnet::IpNet;

use super::DecisionKey;

/// The address as IPv6, the prefix length, whether it is a ban, and the time at which it expires.
const RECORD_BYTES: usize = 22;

pub fn append(snapshot: &mut Vec<u8>, DecisionKey { network, is_ban }: DecisionKey, expiry: u32) {
    snapshot.extend(match network.addr() {
        IpAddr::V4(v4) => v4.to_ipv6_mapped().octets(),
        IpAddr::V6(v6) => v6.octets(),
    });
    snapshot.extend([network.prefix_len(), is_ban.into()]);
    snapshot.extend(expiry.to_le_bytes());
}

pub fn read(snapshot: &[u8]) -> Option<Vec<(DecisionKey, u32)>> {
    let read = |&[address @ .., length, is_ban, a, b, c, d]: &[u8; RECORD_BYTES]| {
        let network = IpNet::new(IpAddr::from(address).to_canonical(), length).ok()?;
        Some((DecisionKey { network, is_ban: is_ban == 1 }, u32::from_le_bytes([a, b, c, d])))
    };
    snapshot.as_chunks().0.iter().map(read).collect()
}
