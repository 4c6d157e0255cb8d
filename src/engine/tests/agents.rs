//! Welcome agents' budgets count distinct URLs.

use crate::testing::{Call, FEED_READER, GOOGLEBOT, Site, scattered};

const MASTODON: &str = "http.rb/5.2.0 (Mastodon/4.3.0; +https://social.example/)";

#[test]
fn a_thousand_servers_that_preview_one_link_all_get_it() {
    for settings in ["", r#""mode": "gate""#] {
        let previews = (0..1000).map(|number| Call::bare("/story").agent(MASTODON).from(&scattered(number)));
        assert_eq!(Site::new(settings).served(previews), 1000);
    }
}

#[test]
fn an_agent_that_wants_a_new_url_each_time_is_held_and_its_kind_keeps_the_old_ones() {
    for (ask, kind) in
        [(Call::bare as fn(&str) -> Call, "text/html"), (Call::bare, "application/json"), (Call::image, "text/html")]
    {
        let site = Site::new("");
        let reader =
            |path: &str, number| ask(path).agent(FEED_READER).from(&scattered(number)).answered("content-type", kind);
        let usual = Call::bare("/podcast").agent(FEED_READER).answered("content-type", "application/rss+xml");
        assert_eq!(site.action(&usual), "forward");
        assert_eq!(site.served((0..1200).map(|number| reader(&format!("/post/{number}"), number))), 249);
        assert_eq!(site.action(&usual), "forward");
    }
}

#[test]
fn slow_requests_from_one_address_overdraw_nothing_that_others_need() {
    let site = Site::new(r#""surge": {"pages": 20}, "allowance": {"agent_pages": 5, "claimed_pages": 20}"#);
    let google = |number: u32| Call::bare(&format!("/{number}")).agent(GOOGLEBOT);
    for calls in [
        (0..30).map(|_| Call::data("/").answered("content-type", "text/html")).collect(),
        (0..30).map(google).collect::<Vec<_>>(),
    ] {
        let in_flight: Vec<_> = calls.iter().map(|call| site.begin(call)).collect();
        let answers = calls.iter().zip(in_flight).map(|(call, outcome)| site.finish(call, outcome));
        assert!(answers.filter(|seen| seen.status == 200).count() <= 10);
    }
    site.wait(1);
    assert!(site.events("surge-begins").is_empty());
    assert_eq!(site.action(&google(99).from("198.51.100.1")), "forward");
}
