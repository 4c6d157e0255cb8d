//! The upstream can raise a pass to human, or revoke it.

use crate::testing::{Call, Site};

const POLICY: &str = r#""vouch_header": "X-Visitor",
    "routes": [{"path_prefix": "/in", "mode": "off"}, {"path_prefix": "/pay", "require": "human"}]"#;

fn saying(word: &str) -> Call {
    Call::page("/in").answered("x-visitor", word).answered("cache-control", "public, max-age=60")
}

#[test]
fn the_header_gives_a_human_pass_once_and_never_reaches_the_client() {
    let site = Site::new(POLICY);
    let seen = site.send(&saying("human"));
    assert_eq!((seen.header("x-visitor"), seen.header("cache-control")), (None, Some("private, max-age=60")));
    assert_eq!(site.send(&Call::page("/pay").cookie(&seen.cookie())).verdict, "human");
    let again = site.send(&saying("human").cookie(&seen.cookie()));
    assert_eq!((again.header("x-visitor"), again.header("set-cookie")), (None, None));
}

#[test]
fn a_revoked_pass_opens_nothing_even_if_its_cookie_is_kept() {
    let site = Site::new(POLICY);
    let cookie = site.send(&saying("human")).cookie();
    assert!(site.send(&saying("revoke").cookie(&cookie)).header("set-cookie").unwrap().contains("Max-Age=0"));
    assert_eq!(site.action(&Call::page("/pay").cookie(&cookie)), "challenge");
    let anew = site.send(&saying("human").cookie(&cookie)).cookie();
    assert_eq!(site.action(&Call::page("/pay").cookie(&anew)), "forward");
}

#[test]
fn nothing_else_vouches() {
    let site = Site::new(POLICY);
    for call in [Call::page("/").header("x-visitor", "human"), saying("yes")] {
        let seen = site.send(&call);
        assert_eq!((seen.header("x-visitor"), seen.header("set-cookie")), (None, None));
    }
    assert_eq!(site.events("unknown-vouch").len(), 1);
    assert_eq!(Site::new("").send(&saying("human")).header("set-cookie"), None);
}
