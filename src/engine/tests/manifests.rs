//! Browsers send no cookie for a manifest.

use crate::testing::{Call, Site, scattered};

fn manifest(path: &str, media_type: &str) -> Call {
    Call::data(path).header("sec-fetch-dest", "manifest").answered("content-type", media_type)
}

#[test]
fn a_manifest_passes_a_gate() {
    let site = Site::new(r#""mode": "gate""#);
    for call in [
        manifest("/manifest.json?v=2", "application/json"),
        manifest("/static/site.webmanifest", "application/octet-stream").without("sec-"),
        manifest("/theming/manifest", "application/json"),
        manifest("/app.json", "application/manifest+json"),
        Call::data("/opensearch.xml").answered("content-type", "application/opensearchdescription+xml"),
    ] {
        assert_eq!(site.action(&call), "forward", "{call:?}");
    }
}

#[test]
fn the_claim_opens_nothing_else() {
    let site = Site::new(r#""mode": "gate""#);
    for call in [
        manifest("/article/7", "application/manifest+json"),
        manifest("/article/7/manifest.json", "text/html"),
        manifest("/api/users.json", "application/json"),
    ] {
        assert_eq!(site.action(&call), "challenge", "{call:?}");
    }
    let crawl =
        (0..600).map(|number| manifest(&format!("/{number}/manifest.json"), "text/plain").from(&scattered(number)));
    assert!(site.served(crawl) <= 250);
}
