//! Keeps Stile's cookies and the application's apart.
//!
//! Some applications expire every cookie that they do not know, and some caches skip a request that has any.

use std::ops::Range;

use super::response::ResponseEdits;
use crate::config::Cookie;
use crate::http::{Headers, split};
use crate::policy::Facts;

/// The request's cookies without Stile's, byte for byte. `None` if it has none of Stile's.
pub fn application_cookies(facts: &Facts<'_>) -> Option<Vec<u8>> {
    // What follows a comma may be the application's, joined on by an intermediary.
    let is_own = |pair: &[u8]| facts.policy.cookie.recognise(pair).is_some() && !pair.contains(&b',');
    let (mut kept, mut has_own) = (Vec::new(), false);
    for line in facts.request.headers.all("cookie") {
        // Each run of the application's cookies stays whole, since a quoted value may hold a semicolon.
        let mut keep = |run: Range<usize>| {
            let run = line.get(run).unwrap_or_default().trim_ascii();
            kept.extend_from_slice(if kept.is_empty() || run.is_empty() { b"" } else { b"; " });
            kept.extend_from_slice(run);
        };
        let (mut run, mut at) = (0..0, 0);
        for pair in split(line, |rest| memchr::memchr(b';', rest)) {
            at += pair.len() + 1;
            if is_own(pair) {
                keep(std::mem::replace(&mut run, at..at));
                has_own = true;
            } else {
                run.end = at - 1;
            }
        }
        keep(run);
    }
    has_own.then_some(kept)
}

/// Drops the upstream's `Set-Cookie` lines for Stile's cookies.
pub fn drop_upstream_writes(settings: &Cookie, headers: Headers<'_>, edits: &mut ResponseEdits) {
    let is_own = |line: &[u8]| settings.recognise(line).is_some();
    if headers.all("set-cookie").any(is_own) {
        // A host can only remove all the lines of one name.
        edits.remove.push("set-cookie");
        edits.cookies.extend(headers.all("set-cookie").filter(|line| !is_own(line)).map(Into::into));
    }
}
