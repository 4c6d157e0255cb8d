//! Nobody spends another's budget, and nothing goes unmetered.

use crate::testing::{Call, FIREFOX, GOOGLEBOT, Site, scattered};

fn from_another_site(call: Call) -> Call {
    call.header("sec-fetch-site", "cross-site").header("referer", "https://other.example/")
}

fn preflight(target: &str) -> Call {
    let call = Call::data(target).header(":method", "OPTIONS").header("origin", "https://shop.example");
    call.header("access-control-request-method", "GET")
}

fn feed(target: &str) -> Call {
    Call::bare(target).agent("curl/8.5.0").answered("content-type", "application/rss+xml")
}

#[test]
fn image_tags_on_another_site_spend_nothing_of_the_visitor_s() {
    for strip in ["nothing", "sec-fetch"] {
        let site = Site::new(r#""rate_limit": {"requests": 50}"#);
        let holder = site.browser();
        site.forwarded(&from_another_site(Call::image("/").answered("content-type", "text/html")).without(strip), 500);
        site.wait(1);
        assert_eq!((site.action(&holder), site.forwarded(&Call::page("/"), 10)), ("forward".into(), 10));
    }
}

#[test]
fn posts_from_another_site_spend_none_of_the_visitor_s_submissions() {
    let site =
        Site::new(r#""mode": "observe", "forms": {"per_hour": 3}, "routes": [{"path_prefix": "/book", "form": {}}]"#);
    let post = Call::page("/book").posting("name=Ada");
    site.forwarded(&from_another_site(post.clone()), 20);
    assert!(site.send(&from_another_site(post.clone())).signals.contains(&"form-rate".into()));
    assert!(!site.send(&post).signals.contains(&"form-rate".into()));
}

#[test]
fn preflights_and_open_paths_have_a_rate_limit() {
    for call in [preflight("/api"), feed("/feed"), feed("/robots.txt")] {
        let site = Site::new(r#""rate_limit": {"requests": 50}"#);
        assert_eq!(site.forwarded(&call, 80), 50);
        assert_eq!(site.send(&call).status, 429);
        assert_eq!(site.action(&Call::page("/")), "forward");
    }
}

#[test]
fn searches_through_an_open_path_run_out_and_the_feed_stays_open() {
    let site = Site::new("");
    let search = |number| feed(&format!("/feed?s={number}"));
    assert_eq!(site.served((0..300).map(search)), 100);
    assert_eq!(site.served((300..900).map(|number| search(number).from(&scattered(number)))), 150);
    assert_eq!(site.served([feed("/feed"), search(1)].into_iter()), 2);
}

#[test]
fn a_verified_crawler_leaves_no_gated_page_in_a_shared_cache() {
    for (mode, kept) in [("gate", "private, max-age=60"), ("protect", "public, max-age=60")] {
        let site =
            Site::new(&format!(r#""mode": "{mode}", "crawlers": {{"google": {{"ranges": ["66.249.64.0/19"]}}}}"#));
        let page = Call::bare("/").agent(GOOGLEBOT).from("66.249.66.1").answered("content-type", "text/html");
        assert_eq!(
            site.send(&page.answered("cache-control", "public, max-age=60")).header("cache-control"),
            Some(kept)
        );
    }
}

#[test]
fn a_route_for_humans_shows_a_preflight_nothing_and_is_kept_from_caches() {
    let site = Site::new(r#""routes": [{"path_prefix": "/go", "require": "human"}]"#);
    let redirect = |call: Call| call.answered(":status", "302").answered("location", "https://offer.example/");
    assert_eq!(site.send(&redirect(preflight("/go"))).header("location"), None);
    let suspect = Call::page("/go").agent(FIREFOX).answered("cache-control", "public, max-age=60");
    let person = suspect.clone().cookie(&site.earn(&suspect));
    for call in [person.clone(), redirect(person)] {
        assert_eq!(site.send(&call).header("cache-control"), Some("private, max-age=60"));
    }
}

#[test]
fn a_route_that_opens_part_of_a_stricter_one_is_warned_of() {
    let warnings = |wide: &str, narrow: &str| {
        let site = Site::new(&format!(
            r#""routes": [{{"path_prefix": "/members", {wide}}}, {{"path_prefix": "/members/contact", {narrow}}}]"#
        ));
        site.wait(1);
        site.events("policy-warning").iter().filter(|line| line.to_string().contains("routes[1]")).count()
    };
    assert_eq!(warnings(r#""mode": "gate""#, r#""form": {}"#), 1);
    assert_eq!(warnings(r#""require": "human""#, r#""form": {}"#), 1);
    assert_eq!(warnings(r#""mode": "gate""#, r#""form": {}, "mode": "protect""#), 0);
}

#[test]
fn the_trap_fires_on_a_protected_route_of_an_observed_site() {
    let site = Site::new(
        r#""mode": "observe", "trap": {"link": true}, "routes": [{"path_prefix": "/shop", "mode": "protect"}]"#,
    );
    let follow = |page: &str| {
        let body = site.send(&Call::page(page)).body;
        site.action(&Call::page(body.split_once("href=\"").unwrap().1.split('"').next().unwrap()))
    };
    assert_eq!((follow("/"), site.action(&Call::page("/shop"))), ("serve".into(), "forward".into()));
    assert_eq!((follow("/shop"), site.action(&Call::page("/shop"))), ("block".into(), "block".into()));
}

#[test]
fn a_denied_address_gets_no_stamp() {
    let site = Site::new(r#""deny": ["198.51.100.0/24"], "routes": [{"path_prefix": "/book", "form": {}}]"#);
    for name in ["form?/book", "session"] {
        let has_stamp = |address| site.send(&Call::page("/").from(address).script("GET", name)).body.contains("stamp");
        assert_eq!((has_stamp("192.0.2.1"), has_stamp("198.51.100.1")), (true, false));
    }
}
