//! Sorts and merges ranges a little at a time, so that a worker is never held up for long.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

use super::{Networks, canonical};

/// The work left in one step, in units of roughly 100 ns.
pub struct WorkBudget(usize);

impl WorkBudget {
    pub fn step() -> Self {
        Self(16_000)
    }

    /// False once nothing is left. The last piece of work may overdraw.
    pub fn spend(&mut self, units: usize) -> bool {
        let had_some = self.0 > 0;
        self.0 = self.0.saturating_sub(units);
        had_some
    }
}

/// The first and last address of an entry.
#[derive(Clone, Copy)]
pub(super) enum AddressRange {
    V4(u32, u32),
    V6(u128, u128),
}

const PRIVATE_V4: [([u8; 4], u32); 6] = [
    ([10, 0, 0, 0], 8),
    ([172, 16, 0, 0], 12),
    ([192, 168, 0, 0], 16),
    ([127, 0, 0, 0], 8),
    ([169, 254, 0, 0], 16),
    ([100, 64, 0, 0], 10),
];
const PRIVATE_V6: [(u128, u32); 2] = [(0xfc00 << 112, 7), (0xfe80 << 112, 10)];

impl AddressRange {
    pub fn of(network: IpNet) -> Self {
        match canonical(network) {
            IpNet::V4(v4) => Self::V4(v4.network().to_bits(), v4.broadcast().to_bits()),
            IpNet::V6(v6) => Self::V6(v6.network().to_bits(), v6.broadcast().to_bits()),
        }
    }

    pub fn between(first: IpAddr, last: IpAddr) -> Option<Self> {
        match (first.to_canonical(), last.to_canonical()) {
            (IpAddr::V4(first), IpAddr::V4(last)) if first <= last => Some(Self::V4(first.into(), last.into())),
            (IpAddr::V6(first), IpAddr::V6(last)) if first <= last => Some(Self::V6(first.into(), last.into())),
            _ => None,
        }
    }

    /// Wider than a /8 of IPv4 or a /16 of IPv6.
    pub fn is_vast(self) -> bool {
        match self {
            Self::V4(first, last) => last - first > u32::MAX >> 8,
            Self::V6(first, last) => last - first > u128::MAX >> 16,
        }
    }

    /// Whether its ends lie on the borders of blocks, as two addresses that were listed by chance hardly ever do.
    pub fn has_round_ends(self) -> bool {
        let (first, last) = self.ends();
        let block = if last - first < 256 { 4 } else { 256 };
        first.is_multiple_of(block) && last % block == block - 1
    }

    /// No wider than a /16 of IPv4, or a /32 of IPv6.
    pub fn is_small(self) -> bool {
        let (first, last) = self.ends();
        (last - first) >> if matches!(self, Self::V4(..)) { 16 } else { 96 } == 0
    }

    /// Whether it begins at `address`, and has from 256 addresses up to a /8.
    pub fn starts_a_block_at(self, address: IpAddr) -> bool {
        let (first, last) = self.ends();
        first == Self::of(address.into()).ends().0 && last - first >= 255 && !self.is_vast()
    }

    fn ends(self) -> (u128, u128) {
        match self {
            Self::V4(first, last) => (first.into(), last.into()),
            Self::V6(first, last) => (first, last),
        }
    }

    pub fn covers_a_private_block(self) -> bool {
        match self {
            Self::V4(first, last) => PRIVATE_V4.iter().any(|&(octets, length)| {
                let start = u32::from_be_bytes(octets);
                first <= start && start | (u32::MAX >> length) <= last
            }),
            Self::V6(first, last) => {
                PRIVATE_V6.iter().any(|&(start, length)| first <= start && start | (u128::MAX >> length) <= last)
            }
        }
    }
}

/// As an address or a CIDR range where it is one, and otherwise as its two ends.
impl fmt::Display for AddressRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (start, end, bits): (IpAddr, IpAddr, u32) = match *self {
            Self::V4(first, last) => (Ipv4Addr::from(first).into(), Ipv4Addr::from(last).into(), 32),
            Self::V6(first, last) => (Ipv6Addr::from(first).into(), Ipv6Addr::from(last).into(), 128),
        };
        let (first, last) = self.ends();
        match last - first {
            0 => write!(f, "{start}"),
            span if span & span.wrapping_add(1) == 0 && first & span == 0 => {
                write!(f, "{start}/{}", bits - span.count_ones())
            }
            _ => write!(f, "{start}-{end}"),
        }
    }
}

/// Add everything, call `merge` until it is done, then `finish`. A heap sort can pause after any entry.
#[derive(Default)]
pub struct Builder {
    v4: BinaryHeap<Reverse<(u32, u32)>>,
    v6: BinaryHeap<Reverse<(u128, u128)>>,
    merged: Networks,
}

impl Builder {
    pub fn add(&mut self, network: IpNet) {
        self.add_range(AddressRange::of(network));
    }

    pub(super) fn add_range(&mut self, range: AddressRange) {
        match range {
            AddressRange::V4(first, last) => self.v4.push(Reverse((first, last))),
            AddressRange::V6(first, last) => self.v6.push(Reverse((first, last))),
        }
    }

    /// Works until the budget runs out, and returns true once all is merged.
    pub fn merge(&mut self, budget: &mut WorkBudget) -> bool {
        drain(&mut self.v4, &mut self.merged.v4, budget) && drain(&mut self.v6, &mut self.merged.v6, budget)
    }

    pub fn finish(&mut self) -> Networks {
        std::mem::take(self).merged
    }
}

fn drain<T>(heap: &mut BinaryHeap<Reverse<(T, T)>>, merged: &mut Vec<[T; 2]>, budget: &mut WorkBudget) -> bool
where
    T: Copy + Ord + Into<u128>,
{
    merged.reserve_exact(heap.len());
    while budget.spend(2) {
        let Some(Reverse((first, last))) = heap.pop() else {
            merged.shrink_to_fit();
            return true;
        };
        match merged.last_mut() {
            Some([_, end]) if first.into().saturating_sub(1) <= (*end).into() => *end = last.max(*end),
            _ => merged.push([first, last]),
        }
    }
    false
}
