//! Envoy's default format, and Istio's, which adds to it.
//!
//! `[time] "request" status flags … "forwarded for" "user agent" "id" "authority" "upstream" …`

use std::net::SocketAddr;

use super::record::Record;
use super::tokens::Token;

const EXTRA_FIELDS: &str =
    "it has more quoted fields than Envoy's default, so the upstream's address was used to place them";

/// Envoy names no client before the time, which it writes in ISO 8601, and has flags after the status.
pub fn is_its_line(head: &[Token<'_>], time: usize, rest: &str) -> bool {
    let has_flags = rest.split_ascii_whitespace().nth(1).is_some_and(|flags| !flags.starts_with(char::is_numeric));
    let has_client = head.iter().take(time).any(|token| token.text == "-");
    has_flags && !has_client && head.get(time).is_some_and(|token| token.text.ends_with('Z'))
}

/// `rest` is what follows the request. Envoy does not escape quotes, so a user agent can look like several fields.
pub fn parse(rest: &str) -> Option<Record<'_>> {
    let (before, _) = rest.split_once("\" \"")?;
    let (run, tail) = rest.get(before.rfind('"')? + 1..)?.rsplit_once('"')?;
    let fields: Vec<_> = run.split("\" \"").collect();
    let is_upstream = |index: &usize| fields.get(*index).is_some_and(|field| field.parse::<SocketAddr>().is_ok());
    let is_absent = |index: &usize| fields.get(*index) == Some(&"-");
    let places = || 4..fields.len();
    let upstream = places().find(is_upstream).or_else(|| places().find(is_absent)).or(places().next_back())?;
    let user_agent = match fields.get(1..upstream - 2)? {
        [whole] => (*whole).into(),
        parts => parts.join("\" \"").into(),
    };
    // Istio goes on with the cluster, and then the upstream's local, the downstream's local and its remote address.
    let peer = tail.split_ascii_whitespace().nth(3).filter(|peer| peer.parse::<SocketAddr>().is_ok());
    Some(Record {
        status: rest.split_ascii_whitespace().next().map(Into::into),
        peer: peer.map(Into::into),
        forwarded_for: fields.first().map(|field| (*field).into()),
        user_agent: Some(user_agent),
        host: fields.get(upstream - 1).map(|field| (*field).into()),
        doubt: (fields.len() > 5).then_some(EXTRA_FIELDS),
        ..Record::default()
    })
}
