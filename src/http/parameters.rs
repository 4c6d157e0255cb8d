//! Which of a query's parameters say what is being asked for.

use std::time::UNIX_EPOCH;

use percent_encoding::percent_decode;

use crate::time::{DAY, Seconds};

/// Advertisers and social networks add these to a link, with a different value for each click.
const CLICK_IDS: [&str; 12] = [
    "fbclid", "gclid", "gbraid", "wbraid", "dclid", "msclkid", "yclid", "twclid", "ttclid", "igshid", "mc_cid",
    "mc_eid",
];

/// Each parameter's name and value, without click identifiers, and without those that hold the present time or a
/// random fraction, as a poll's do.
pub fn meaningful(query: &[u8], now: Seconds) -> impl Iterator<Item = (&[u8], &[u8])> {
    // Some applications split at a semicolon too, so one must not hide a parameter inside one that is left out.
    let pairs = query.split(|byte| matches!(byte, b'&' | b';')).filter(|pair| !pair.is_empty()).map(|pair| {
        let mut parts = pair.splitn(2, |byte| *byte == b'=');
        (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
    });
    pairs.filter(move |(name, value)| {
        let value = if value.is_empty() { name } else { value };
        !is_click_id(name) && !is_present_time(value, now) && !is_random_fraction(value)
    })
}

fn is_click_id(name: &[u8]) -> bool {
    let is_word = |rest: &[u8]| rest.iter().all(|byte| byte.is_ascii_lowercase() || *byte == b'_');
    name.strip_prefix(b"utm_").is_some_and(is_word) || CLICK_IDS.iter().any(|id| id.as_bytes() == name)
}

/// As JavaScript's `Math.random` gives it.
fn is_random_fraction(value: &[u8]) -> bool {
    value.strip_prefix(b"0.").is_some_and(|digits| digits.len() >= 12 && digits.iter().all(u8::is_ascii_digit))
}

/// It may be a day out: jQuery counts up from the time when its page loaded, and visitors' clocks are wrong.
fn is_present_time(value: &[u8], now: Seconds) -> bool {
    (10..=40).contains(&value.len()) && seconds_in(value).is_some_and(|time| time.abs_diff(now.into()) <= DAY.into())
}

/// Reads seconds, milliseconds or microseconds since 1970, or a date and time as JavaScript's `toISOString` writes it.
fn seconds_in(value: &[u8]) -> Option<u64> {
    let (seconds, fraction) = value.split_at_checked(10)?;
    if seconds.iter().all(u8::is_ascii_digit) {
        let is_fraction = matches!(fraction.len(), 0 | 3 | 6) || fraction.first() == Some(&b'.');
        let is_number = fraction.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.');
        return str::from_utf8(seconds).ok()?.parse().ok().filter(|_| is_fraction && is_number);
    }
    let text = fraction.starts_with(b"T").then(|| percent_decode(value).decode_utf8().ok())??;
    Some(humantime::parse_rfc3339(&text).ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs())
}

#[test]
fn only_what_names_a_resource_is_kept() {
    let names = |query: &str| {
        let names = meaningful(query.as_bytes(), 1_800_000_000).map(|(name, _)| name.escape_ascii().to_string());
        names.collect::<Vec<_>>().join(" ")
    };
    assert_eq!(names("a=1&utm_source=x&fbclid=y&&b&utm_medium=z;c=2&utm_../page=1"), "a b c utm_../page");
    let polls = "s=1800000009&_=1799950000123&1800000000000&f=1800000000.5&iso=2027-01-15T08%3A00%3A01.250Z";
    assert_eq!(names(polls), "");
    assert_eq!(names("a=1700000000&b=18000000001&c=1800000000abc&d=2027-01-15&e=2020-01-15T08:00:00Z"), "a b c d e");
}
