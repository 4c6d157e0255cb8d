//! The fuzz targets. Each takes any bytes, and panics if a parser does or if an invariant breaks.
//!
//! They live here because the parsers are private. `fuzz/` has the binary and the seeds.

#![allow(clippy::unwrap_used, reason = "a panic is how a target reports")]

mod answers;
mod bodies;
mod exchanges;
mod headers;
mod input;
mod lists;
mod markup;
mod policy;
mod reports;
mod site;
#[cfg(test)]
mod tests;
mod tokens;

pub type Target = fn(&[u8]);

pub const TARGETS: [(&str, Target); 16] = [
    ("agent", headers::agent),
    ("answer", answers::answer),
    ("batch", reports::batch),
    ("body", bodies::body),
    ("crowdsec", lists::crowdsec),
    ("fleet", answers::fleet),
    ("headers", headers::headers),
    ("html", markup::html),
    ("list", lists::list),
    ("path", headers::path),
    ("policy", policy::policy),
    ("report", reports::report),
    ("request", exchanges::request),
    ("response", exchanges::response),
    ("robots", markup::robots),
    ("signature", headers::signature),
];
