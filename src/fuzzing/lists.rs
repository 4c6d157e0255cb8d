//! Published lists of addresses, and CrowdSec's stream.

use std::iter::repeat_with;

use super::input;
use super::site::START;
use crate::admin::BanFile;
use crate::integrations::lists::crowdsec::Decisions;
use crate::networks::{ListReader, Networks, Trust};
use crate::time::DAY;

/// A list, as text or JSON.
pub fn list(input: &[u8]) {
    let _ = BanFile::read(input);
    for trust in [Trust::Grants, Trust::Restricts] {
        let mut reader = ListReader::new(input.into(), trust);
        if let Some(Ok(loaded)) = repeat_with(|| reader.step()).flatten().next() {
            check(&loaded.networks);
        }
    }
}

/// Replies with an empty line between them. The first is the startup reply.
pub fn crowdsec(input: &[u8]) {
    let (startup, changes) = input::cut(input, "\n\n");
    let mut decisions = Decisions::default();
    for (reply, is_startup) in [(startup, true), (changes, false)] {
        decisions.receive(reply.into(), is_startup, START);
        while decisions.is_busy() {
            if let Some(Ok(verdicts)) = decisions.step(START) {
                check(&verdicts.bans);
                check(&verdicts.captchas);
            }
        }
    }
    decisions.step(START + DAY);
}

/// A set is the same after shared memory, and after being written out as ranges.
fn check(networks: &Networks) {
    assert_eq!(Networks::from_bytes(&networks.to_bytes()).as_ref(), Some(networks));
    let ranges: Vec<_> = networks.to_cidrs().iter().map(|range| Networks::parse_entry(range).unwrap()).collect();
    let again = Networks::of(ranges.iter().copied());
    for address in ranges.iter().flat_map(|range| [range.network(), range.broadcast()]) {
        assert_eq!(again.contains(address), networks.contains(address), "{address}");
    }
}
