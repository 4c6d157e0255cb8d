//! Keeps Stile's cookies and the application's apart.
//!
//! Some applications expire every cookie that they do not know, and some caches skip a request that has any.

use super::response::ResponseEdits;
use crate::config::Cookie;
use crate::http::Headers;
use crate::policy::Facts;

/// The request's cookies without Stile's, byte for byte. `None` if it has none of Stile's.
pub fn application_cookies(facts: &Facts<'_>) -> Option<Vec<u8>> {
    let lines = || facts.request.headers.all("cookie").map(|line| line.split(|byte| *byte == b';'));
    // What follows a comma may be the application's, joined on by an intermediary.
    let is_own = |pair: &[u8]| facts.policy.cookie.recognise(pair).is_some() && !pair.contains(&b',');
    lines().flatten().any(is_own).then(|| {
        // Each run of the application's cookies stays whole, since a quoted value may hold a semicolon.
        let mut runs = Vec::new();
        for pairs in lines().map(Vec::from_iter) {
            runs.extend(pairs.split(|pair| is_own(pair)).map(|run| run.join(&b';')));
        }
        Vec::from_iter(runs.iter().map(|run| run.trim_ascii()).filter(|run| !run.is_empty())).join(b"; ".as_slice())
    })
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
