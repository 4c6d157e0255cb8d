use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use crate::testing::{Call, Site, seeded};

type Bytes = Vec<u8>;

const HEADERS: [&str; 15] = [
    ":method",
    "user-agent",
    "cookie",
    "accept",
    "accept-language",
    "sec-ch-ua",
    "sec-fetch-mode",
    "x-forwarded-for",
    "content-type",
    "if-none-match",
    "origin",
    "x-stile-challenge",
    "x-stile-proof",
    "x-stile-answer",
    "x-stile-report",
];

const TARGETS: [&str; 6] =
    ["/", "/.stile/verify?", "/.stile/session?", "/a?stile-check=", "/a?stile-answer=1&stile-challenge=", "/%"];

#[test]
fn no_bytes_pass_the_gate_or_break_a_header_or_a_log_line() {
    let site = Site::new(r#""mode": "gate", "trusted_proxies": ["192.0.2.1"], "rate_limit": {"requests": 1000000}"#);
    let bytes =
        || prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(b"/%.;=,&\r\n\"<".to_vec())], 0..40);
    let requests = (
        prop::sample::select(&TARGETS[..]),
        bytes(),
        prop::collection::vec((prop::sample::select(&HEADERS[..]), bytes()), 0..4),
    );
    let check = |(start, rest, headers): (&str, Bytes, Vec<(&str, Bytes)>)| {
        let mut call = headers.into_iter().fold(Call::page(start), |call, (name, value)| call.header(name, value));
        call.target.extend(rest);
        let seen = site.send(&call);
        prop_assert_ne!(&seen.action, "forward");
        prop_assert!(seen.headers.iter().all(|(name, value)| name != "set-cookie" && !value.contains(['\r', '\n'])));
        prop_assert!(site.engine.telemetry().log.take().iter().all(|notice| !notice.line().contains(['\r', '\n'])));
        Ok(())
    };
    TestRunner::new(ProptestConfig { cases: 3000, ..seeded() }).run(&requests, check).unwrap();
}

#[test]
fn a_clients_text_stays_text_in_a_page() {
    let site = Site::new(r#""mode": "gate""#);
    for target in ["/\"><img src=x>?\"><img src=x>", "/\"><img src=x>?stile-check="] {
        let page = site.send(&Call::page(target).at("<img src=x>")).body;
        assert!(page.contains("&#60;img") && !page.contains("<img"), "{page}");
    }
}

#[test]
fn a_path_past_the_limits_is_refused_on_any_route() {
    let site = Site::new(r#""mode": "off", "routes": [{"path_prefix": "/in", "mode": "gate"}]"#);
    assert_eq!(site.action(&Call::page(&"/a".repeat(5000))), "block");
    assert_eq!(site.action(&Call::page(r"//h/a;b/../c\d//%2f%252e%00/%5c/e;f/./..%3b/g")), "block");
}
