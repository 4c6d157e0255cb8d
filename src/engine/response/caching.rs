//! What shared caches may keep, and for how long.

use super::ResponseEdits;
use crate::http::Headers;
use crate::time::{DAY, Seconds};

/// Headers by which an upstream tells a CDN to cache, whatever `Cache-Control` says.
pub const CDN_DIRECTIVES: [&str; 3] = ["cdn-cache-control", "cloudflare-cdn-cache-control", "surrogate-control"];

/// A CDN must not hand a visitor's cookie, or a page from behind the gate, to the next client.
pub fn keep_private(headers: Headers<'_>, edits: &mut ResponseEdits) {
    let directives = headers.items("cache-control").map(String::from_utf8_lossy);
    let is_about_sharing = |directive: &str| {
        ["public", "private", "s-maxage"].iter().any(|word| directive.to_ascii_lowercase().starts_with(word))
    };
    let kept = directives.filter(|directive| !is_about_sharing(directive));
    edits.set.push(("cache-control", kept.fold("private".into(), |all: String, directive| all + ", " + &directive)));
    edits.remove.extend(CDN_DIRECTIVES.into_iter().filter(|name| headers.has(name)));
}

/// The page is equivalent but not identical. A weak tag still revalidates, and allows no range.
pub fn weaken_etag(headers: Headers<'_>, edits: &mut ResponseEdits) {
    let tag = headers.text("etag");
    if tag.starts_with('"') {
        edits.set.push(("etag", format!("W/{tag}")));
    }
}

/// How long a shared cache may go on serving this response.
pub fn lifetime(headers: Headers<'_>) -> Seconds {
    let longest = |name| {
        let directives: Vec<_> = headers.items(name).map(<[u8]>::to_ascii_lowercase).collect();
        let has = |word: &[u8]| directives.iter().any(|directive| directive == word);
        let ages = directives.iter().filter_map(|directive| {
            let (name, seconds) = str::from_utf8(directive).ok()?.split_once('=')?;
            matches!(name, "max-age" | "s-maxage").then(|| seconds.parse::<u64>().ok())?
        });
        // A cache that revalidates keeps the same page for as long as it is unchanged.
        let least = if has(b"public") || headers.has("etag") || headers.has("last-modified") { 3600 } else { 0 };
        let is_personal = has(b"private") || has(b"no-store");
        if is_personal { 0 } else { ages.max().unwrap_or(0).max(if name == "cache-control" { least } else { 0 }) }
    };
    let longest = ["cache-control", "cdn-cache-control", "surrogate-control"].map(longest);
    longest.into_iter().max().unwrap_or(0).min(u64::from(30 * DAY)) as Seconds
}
