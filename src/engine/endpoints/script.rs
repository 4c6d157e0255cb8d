//! Serves the page script and its parts.

use crate::http::{Reply, Request};
use crate::pages::script::VERSION;

/// A URL with the version in it never changes. One without, as in a hand-written tag, is revalidated hourly.
pub fn serve(request: &Request<'_>, source: &'static str) -> Reply {
    let tag = format!("\"{VERSION}\"");
    let is_versioned = request.path.query.strip_prefix(b"v=").is_some_and(|rest| rest.starts_with(VERSION.as_bytes()));
    let is_cached = request.headers.items("if-none-match").any(|known| known.ends_with(tag.as_bytes()));
    let (status, body) = if is_cached { (304, "") } else { (200, source) };
    let caching = if is_versioned { "public, max-age=31536000, immutable" } else { "public, max-age=3600" };
    Reply::new(status, "text/javascript; charset=utf-8", body)
        .with("cache-control", caching)
        .with("etag", format!("W/{tag}"))
}
