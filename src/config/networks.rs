//! Sets of addresses and CIDR ranges.

use std::net::IpAddr;

use ipnet::IpNet;

use super::ConfigError;

const MAPPED: (u128, u128) = (0xffff_0000_0000, 0xffff_ffff_ffff);

/// Sorted, disjoint ranges. IPv4 is kept in its mapped form, so both spellings match.
#[derive(Debug, Default)]
pub struct Networks(Vec<(u128, u128)>);

impl Networks {
    pub fn parse(path: &str, entries: &[String]) -> Result<Self, ConfigError> {
        let mut ranges = Vec::with_capacity(entries.len());
        for (index, entry) in entries.iter().enumerate() {
            let text = entry.trim();
            let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            let network = network.map_err(|_| {
                let problem = format!("{entry:?} is not an address or a CIDR range such as 192.0.2.0/24");
                ConfigError::new(format!("{path}[{index}]"), problem)
            })?;
            let (first, last) = (number(network.network()), number(network.broadcast()));
            // `::/0` means all of IPv6, not IPv4 as well.
            if first < MAPPED.0 && last >= MAPPED.1 {
                ranges.push((first, MAPPED.0 - 1));
                ranges.extend(Some((MAPPED.1 + 1, last)).filter(|(after, last)| after <= last));
            } else {
                ranges.push((first, last));
            }
        }
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let overlaps = next.0 <= kept.1;
            if overlaps {
                kept.1 = kept.1.max(next.1);
            }
            overlaps
        });
        Ok(Self(ranges))
    }

    pub fn contains(&self, address: IpAddr) -> bool {
        let address = number(address);
        let index = self.0.partition_point(|&(_, last)| last < address);
        self.0.get(index).is_some_and(|&(first, _)| first <= address)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

fn number(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(v4) => v4.to_ipv6_mapped().to_bits(),
        IpAddr::V6(v6) => v6.to_bits(),
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use proptest::prelude::*;

    use super::*;

    #[test]
    fn mapped_and_plain_ipv4_are_one_address() {
        let networks = Networks::parse("", &["::ffff:192.0.2.0/120".into(), "198.51.100.7".into()]).unwrap();
        assert!(networks.contains("192.0.2.9".parse().unwrap()));
        assert!(networks.contains("::ffff:198.51.100.7".parse().unwrap()));
        assert!(!networks.contains("198.51.100.8".parse().unwrap()));
    }

    #[test]
    fn all_of_ipv6_is_none_of_ipv4() {
        let networks = Networks::parse("", &["::/0".into()]).unwrap();
        assert_eq!(
            ["::1", "2001:db8::1", "192.0.2.1"].map(|text| networks.contains(text.parse().unwrap())),
            [true, true, false]
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn agrees_with_a_scan(ranges in prop::collection::vec((0..1024u32, 23..=32u8), 0..12), probe in 0..1100u32) {
            let entries: Vec<_> = ranges.iter().map(|(bits, length)| format!("{}/{length}", Ipv4Addr::from(*bits))).collect();
            let probe = IpAddr::from(Ipv4Addr::from(probe));
            let expected = entries.iter().any(|entry| entry.parse::<IpNet>().unwrap().contains(&probe));
            prop_assert_eq!(Networks::parse("", &entries).unwrap().contains(probe), expected);
        }
    }
}
