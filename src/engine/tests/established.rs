//! A pass is established once its holder has had one for an hour.

use serde_json::json;

use crate::testing::{Call, HUMAN_ROUTE, Site, hand_click};
use crate::time::{DAY, HOUR, MINUTE};

fn site() -> Site {
    Site::new(&format!(r#"{HUMAN_ROUTE}, "vouch_header": "x-visitor", "new_urls": {{"burst": 20}}"#))
}

/// How many of five new URLs the client gets, once a crawler has spent all that young passes on its address may have.
fn beside_a_crawler(site: &Site, client: &Call) -> usize {
    let pages = |client: Call, name: &'static str, count| {
        (0..count).map(move |number| client.clone().to(&format!("/{name}/{}/{number}", site.now())))
    };
    site.served(pages(site.with_human_pass(Call::page("/")), "crawl", 30));
    site.served(pages(client.clone(), "read", 5))
}

#[test]
fn an_established_reader_notices_nothing_of_a_crawler_on_the_same_address() {
    let site = site();
    let reader = site.with_human_pass(Call::page("/"));
    site.wait(HOUR - 1);
    assert_eq!(beside_a_crawler(&site, &reader), 0);
    site.wait(1);
    assert_eq!(beside_a_crawler(&site, &reader), 5);
}

#[test]
fn a_pass_keeps_its_age_when_it_is_renewed_and_is_renewed_only_once_a_day() {
    let site = site();
    let reader = site.with_human_pass(Call::page("/"));
    site.wait(DAY);
    let renewed = reader.clone().cookie(&site.send(&reader).cookie());
    assert_eq!(site.send(&renewed).header("set-cookie"), None);
    assert_eq!(beside_a_crawler(&site, &renewed), 5);
}

#[test]
fn a_pass_keeps_its_age_when_its_holder_shows_a_person() {
    let site = site();
    let browser = site.browser();
    site.wait(50 * MINUTE);
    let raised = browser.clone().cookie(&site.report(&browser, &hand_click(1)).cookie());
    site.wait(10 * MINUTE);
    assert_eq!(beside_a_crawler(&site, &raised), 5);
}

#[test]
fn an_expired_pass_hands_its_age_to_one_successor() {
    let site = site();
    let old = site.browser();
    site.wait(DAY);
    let [first, second] = [(); 2].map(|()| old.clone().cookie(&site.probe(&old, &json!({})).cookie()));
    assert_eq!(beside_a_crawler(&site, &first), 5);
    site.wait(1);
    assert_eq!(beside_a_crawler(&site, &second), 0);
}

#[test]
fn a_version_1_pass_is_established_an_hour_after_its_issue() {
    let site = site();
    let old = "stile=AQIHdHdlbHZlIGJ5dGVzANJJa4AjS2sDaHdeK7n2iHXEw1QvzCkXn2TiS6BTSXcTj3NL8rQ89w";
    let reader = Call::page("/").agent("agent").cookie(old);
    assert_eq!(beside_a_crawler(&site, &reader), 0);
    site.wait(HOUR);
    assert_eq!(beside_a_crawler(&site, &reader), 5);
}

#[test]
fn a_vouched_pass_has_only_its_own_budget() {
    let site = site();
    let member = Call::page("/").cookie(&site.send(&Call::page("/").answered("x-visitor", "human")).cookie());
    assert_eq!(beside_a_crawler(&site, &member), 5);
    assert_eq!(site.served((0..30).map(|number| member.clone().to(&format!("/{number}")))), 15);
}
