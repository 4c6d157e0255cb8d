//! What a list of 200,000 ranges costs to search, hold, refresh and share.

#![allow(clippy::disallowed_methods, reason = "a benchmark reads the clock")]

use std::hint::black_box;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::{Duration, Instant};

use siphasher::sip128::SipHasher13;
use stile_filter::tools::{ListReader, Networks, Trust};

const ENTRIES: u32 = 200_000;

/// Four in five are IPv4.
fn address(index: u32) -> IpAddr {
    let bits = SipHasher13::new().hash(&index.to_le_bytes()).as_u128();
    if index.is_multiple_of(5) {
        Ipv6Addr::from((bits >> 3) | (1 << 125)).into()
    } else {
        Ipv4Addr::from(bits as u32).into()
    }
}

fn cidr(index: u32) -> String {
    let address = address(index);
    format!("{address}/{}", if address.is_ipv4() { 24 } else { 48 } + index % 9)
}

fn look_up(networks: &Networks) -> Duration {
    let probes: Vec<_> = (0..ENTRIES * 5).map(address).collect();
    let start = Instant::now();
    black_box(probes.iter().filter(|probe| networks.contains(black_box(**probe))).count());
    start.elapsed() / (ENTRIES * 5)
}

fn main() {
    let cidrs: Vec<_> = (0..ENTRIES).map(cidr).collect();
    let mut reader = ListReader::new(cidrs.join("\n").into(), Trust::Restricts);
    let mut steps = Vec::new();
    let outcome = loop {
        let start = Instant::now();
        let outcome = reader.step();
        steps.push(start.elapsed());
        if let Some(outcome) = outcome {
            break outcome;
        }
    };
    let large = match outcome {
        Ok(loaded) => loaded.networks,
        Err(problem) => {
            eprintln!("{problem}");
            std::process::exit(1);
        }
    };
    let small = Networks::of(cidrs.iter().take(10).filter_map(|text| Networks::parse_entry(text)));
    println!("look-up: {:?} in {ENTRIES} entries (target 2µs), {:?} in 10", look_up(&large), look_up(&small));

    let bytes = large.to_bytes();
    println!("memory: {:.2} MB", bytes.len() as f64 / 1e6);

    let (longest, whole) = (steps.iter().max().copied().unwrap_or_default(), steps.iter().sum::<Duration>());
    println!("refresh: longest step {longest:.2?}, of {whole:.2?} in {} steps", steps.len());

    let start = Instant::now();
    black_box(Networks::from_bytes(black_box(&bytes)));
    println!("from_bytes: {:.2?}", start.elapsed());
}
