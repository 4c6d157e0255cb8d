//! Sets of addresses and CIDR ranges.

mod builder;
mod list;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use ipnet::{IpNet, Ipv4Net};

pub use builder::{Builder, WorkBudget};
pub use list::{Item as ListItem, ListReader, Trust};

const VERSION: u8 = 1;

/// Sorted ranges that neither overlap nor touch. Mapped IPv4 counts as IPv4, and `::/0` holds none of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Networks {
    v4: Vec<[u32; 2]>,
    v6: Vec<[u128; 2]>,
}

impl Networks {
    /// An address or a CIDR range, with its host bits cleared.
    pub fn parse_entry(text: &str) -> Option<IpNet> {
        let Some((address, length)) = text.split_once('/') else {
            return Some(text.parse::<IpAddr>().ok()?.to_canonical().into());
        };
        let length = length.parse().ok().filter(|_| !length.starts_with('+'))?;
        IpNet::new(address.parse().ok()?, length).ok().map(canonical)
    }

    /// Builds the set in one go, so it suits only small sets.
    pub fn of(networks: impl IntoIterator<Item = IpNet>) -> Self {
        let mut builder = Builder::default();
        networks.into_iter().for_each(|network| builder.add(network));
        while !builder.merge(&mut WorkBudget::step()) {}
        builder.finish()
    }

    pub fn union(sets: &[&Self]) -> Self {
        let mut builder = Builder::default();
        for set in sets {
            set.v4.iter().for_each(|&[first, last]| builder.add_range(builder::AddressRange::V4(first, last)));
            set.v6.iter().for_each(|&[first, last]| builder.add_range(builder::AddressRange::V6(first, last)));
        }
        while !builder.merge(&mut WorkBudget::step()) {}
        builder.finish()
    }

    pub fn contains(&self, address: IpAddr) -> bool {
        match address.to_canonical() {
            IpAddr::V4(v4) => holds(&self.v4, v4.to_bits()),
            IpAddr::V6(v6) => holds(&self.v6, v6.to_bits()),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.v4.is_empty() && self.v6.is_empty()
    }

    /// Whether one range is wider than a /3, or a /6 of IPv6.
    pub fn is_vast(&self) -> bool {
        self.v4.iter().any(|[first, last]| (last - first) >> 29 > 0)
            || self.v6.iter().any(|[first, last]| (last - first) >> 122 > 0)
    }

    /// In the machine's byte order, since only its own workers read them.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (v4, v6) = (cast_slice(&self.v4), cast_slice(&self.v6));
        [&[VERSION][..], &checksum(v4, v6).to_ne_bytes(), &(v4.len() as u32).to_ne_bytes(), v4, v6].concat()
    }

    /// `None` for another version's bytes, or for a torn read.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (sum, rest) = bytes.strip_prefix(&[VERSION])?.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let (v4, v6) = rest.split_at_checked(u32::from_ne_bytes(*length) as usize)?;
        if checksum(v4, v6).to_ne_bytes() != *sum {
            return None;
        }
        Some(Self { v4: aligned(v4)?, v6: aligned(v6)? })
    }

    /// The fewest CIDR ranges that make up the set.
    pub fn to_cidrs(&self) -> Vec<String> {
        use std::net::{Ipv4Addr, Ipv6Addr};

        let v4 = self.v4.iter().flat_map(|range| blocks(range.map(u128::from)));
        let v6 = self.v6.iter().flat_map(|range| blocks(*range));
        v4.map(|(first, host_bits)| format!("{}/{}", Ipv4Addr::from(first as u32), 32 - host_bits))
            .chain(v6.map(|(first, host_bits)| format!("{}/{}", Ipv6Addr::from(first), 128 - host_bits)))
            .collect()
    }
}

fn canonical(network: IpNet) -> IpNet {
    let network = network.trunc();
    match (network.addr().to_canonical(), network.prefix_len().checked_sub(96)) {
        (IpAddr::V4(v4), Some(length)) => Ipv4Net::new(v4, length).map_or(network, IpNet::V4),
        _ => network,
    }
}

fn holds<T: Copy + Ord>(ranges: &[[T; 2]], address: T) -> bool {
    let index = ranges.partition_point(|&[_, last]| last < address);
    ranges.get(index).is_some_and(|&[first, _]| first <= address)
}

/// Each round is a bijection, so a change to one word always shows. It is no defence against forgery.
fn checksum(v4: &[u8], v6: &[u8]) -> u64 {
    let round = |sum: u64, word: u64| (sum ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    [v4, v6].iter().fold(1, |sum, part| {
        let words = part.as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word));
        words.fold(round(sum, part.len() as u64), round)
    })
}

fn aligned<T: Pod>(bytes: &[u8]) -> Option<Vec<T>> {
    bytes.len().is_multiple_of(size_of::<T>()).then(|| {
        let mut items = vec![T::zeroed(); bytes.len() / size_of::<T>()];
        cast_slice_mut(&mut items).copy_from_slice(bytes);
        items
    })
}

/// The largest aligned blocks of a range, each as its first address and its number of host bits.
fn blocks([first, last]: [u128; 2]) -> impl Iterator<Item = (u128, u32)> {
    let block = move |at: u128| (at, at.trailing_zeros().min((last - at).checked_add(1).map_or(128, u128::ilog2)));
    std::iter::successors(Some(block(first)), move |&(at, host_bits)| {
        at.checked_add(1u128.checked_shl(host_bits)?).filter(|next| *next <= last).map(block)
    })
}
