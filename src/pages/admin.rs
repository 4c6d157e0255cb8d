//! The dashboard and its login page. Each is one document, whose script builds the rest.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sha2::{Digest, Sha256};

const STYLE: &str = include_str!(concat!(env!("OUT_DIR"), "/admin.css"));
pub const LOGIN: &str = include_str!(concat!(env!("OUT_DIR"), "/login.js"));
pub const DASHBOARD: &str = include_str!(concat!(env!("OUT_DIR"), "/admin.js"));

/// The page that runs `script`, and its Content-Security-Policy.
pub fn page(script: &str) -> (String, String) {
    let [style_hash, script_hash] = [STYLE, script].map(|text| STANDARD.encode(Sha256::digest(text)));
    let html = format!(
        r#"<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><title>Stile</title><link rel="icon" href="data:,"><style>{STYLE}</style></head><body><noscript>This page needs JavaScript.</noscript><script>{script}</script></body></html>"#
    );
    let policy = format!(
        "default-src 'none'; script-src 'sha256-{script_hash}'; style-src 'sha256-{style_hash}'; connect-src 'self'; img-src data:; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    );
    (html, policy)
}
