use super::*;
use crate::testing::{self, Site};

const FORM: &str =
    r#""mode": "observe", "forms": {"buffer_bytes": 1024}, "routes": [{"path_prefix": "/book", "form": {}}]"#;

/// Sends the request's headers, as a host with the quirks that `adjust` gives it would.
fn start(site: &Site, call: &testing::Call, adjust: fn(Incoming<'_>) -> Incoming<'_>) -> (Exchange, Step) {
    let mut exchange = Exchange::new(site.engine.clone());
    let step = call.with_incoming(|incoming| exchange.on_request(adjust(incoming), site.now()));
    (exchange, step)
}

fn signals(step: &Step) -> Option<&str> {
    let Step::Forward(edits) = step else { panic!("not forwarded") };
    edits.set.iter().find(|(name, _)| *name == "x-stile-signals").map(|(_, value)| value.as_ref())
}

#[test]
fn a_client_s_own_tags_never_arrive_in_any_mode_or_spelling() {
    let names = ["x-stile-signals", "X-Stile-Other", "x_stile_verdict", "x.stile.score"];
    for settings in ["", r#""mode": "off""#, r#""allow": ["192.0.2.1"]"#, FORM] {
        let call = testing::Call::page("/book").posting("name=Ada").header("x-stiletto", "kept");
        let seen = Site::new(settings).send(&names.iter().fold(call, |call, name| call.header(name, "forged")));
        assert!(names.iter().all(|name| seen.told(name) != Some("forged")), "{settings}");
        assert_eq!(seen.told("x-stiletto"), Some("kept"));
    }
}

#[test]
fn a_repeated_tag_is_refused_only_where_the_host_cannot_remove_it() {
    let (site, mut call) = (Site::new(""), testing::Call::page("/").header("x-stile-verdict", "human"));
    let as_nginx: fn(Incoming<'_>) -> Incoming<'_> = |incoming| Incoming { can_remove_repeats: false, ..incoming };
    assert!(matches!(start(&site, &call, as_nginx).1, Step::Forward(_)));
    call.headers.push(("X-Stile-Verdict".into(), "human".into()));
    assert_eq!(site.send(&call).verdict, "unverified");
    let (exchange, step) = start(&site, &call, as_nginx);
    assert!(matches!(step, Step::Reply(Reply { status: 400, .. })) && !exchange.reads_response());
}

#[test]
fn a_short_form_is_held_whole_and_then_tagged() {
    let site = Site::new(FORM);
    let (mut exchange, step) = start(&site, &testing::Call::page("/book").posting("name=Ada"), |incoming| incoming);
    assert!(matches!(step, Step::Inspect(_)));
    assert!(matches!(exchange.on_request_body(Some(b"name"), false, site.now()), Step::Hold));
    assert!(signals(&exchange.on_request_body(Some(b"=Ada"), false, site.now())).is_some());
    assert!(!exchange.reads_request_body() && exchange.reads_response());
}

#[test]
fn headers_that_have_gone_are_not_tagged_again() {
    let (site, body) = (Site::new(FORM), "a".repeat(2000));
    let (mut exchange, _) = start(&site, &testing::Call::page("/book").posting(&body), |incoming| incoming);
    assert!(matches!(exchange.on_request_body(Some(b"a"), false, site.now()), Step::Release));
    assert_eq!(signals(&exchange.on_request_body(Some(&body.as_bytes()[1..]), true, site.now())), None);

    let short = testing::Call::page("/book").posting("a");
    let (mut exchange, _) = start(&site, &short, |incoming| Incoming { body: Body::Trailing, ..incoming });
    assert_eq!(signals(&exchange.on_request_body(Some(b"a"), true, site.now())), None);
}

#[test]
fn a_submission_with_no_body_is_judged_at_once_and_edited_like_any_other() {
    let site = Site::new(FORM);
    let call = testing::Call::page("/book").posting("").header("x-stile-score", "0").cookie("stile=x; own=1");
    let (_, step) = start(&site, &call, |incoming| incoming);
    assert!(signals(&step).is_some());
    let Step::Forward(edits) = step else { panic!() };
    assert_eq!((edits.remove, edits.cookies), (vec!["x-stile-score".into()], Some(b"own=1".into())));
}
