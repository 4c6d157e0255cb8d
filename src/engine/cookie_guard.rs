//! Keeps Stile's cookies and the application's apart.
//!
//! Some applications expire every cookie that they do not know, and some caches skip a request that has any.

use super::response::ResponseEdits;
use crate::config::Cookie;
use crate::http::Headers;
use crate::policy::Facts;

/// The request's cookies without Stile's, byte for byte. `None` if it has none of Stile's.
pub fn application_cookies(facts: &Facts<'_>) -> Option<Vec<u8>> {
    let pairs = || facts.request.headers.all("cookie").flat_map(|line| line.split(|byte| *byte == b';'));
    // What follows a comma may be the application's, joined on by an intermediary.
    let is_own = |pair: &[u8]| facts.policy.cookie.recognise(pair).is_some() && !pair.contains(&b',');
    pairs().any(is_own).then(|| {
        let kept: Vec<_> = pairs().filter(|pair| !is_own(pair)).map(<[u8]>::trim_ascii).collect();
        kept.join(b"; ".as_slice())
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
