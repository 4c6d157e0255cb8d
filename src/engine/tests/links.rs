//! Protected links, under the shipped `cta-gate` policy.

use serde_json::{Value, json};

use crate::testing::{Call, Seen, Site, click};

fn site() -> Site {
    Site::with_policy(include_str!("../../../examples/policies/cta-gate.json"))
}

/// A visitor who has had the page open for `seconds`, and says that they did `page`.
fn follow(site: &Site, seconds: u32, page: Value, link: Value) -> Seen {
    let client = site.browser();
    let ticket = site.send(&client.clone().script("GET", "session")).offer()["token"].take();
    site.wait(seconds);
    let batch = json!({"page": page, "link": link, "clicks": [click(1)]});
    site.report(&client.header("x-stile-challenge", ticket.as_str().unwrap()), &batch)
}

#[test]
fn trust_adds_up_and_each_route_has_its_pair() {
    for (path, ms, moves, scrolls, trust, proceeds) in [
        ("/go/a", 7999, 0, 0, 0, false),
        ("/go/a", 8000, 0, 0, 50, true),
        ("/go/a", 1000, 9, 0, 30, false),
        ("/go/a", 1000, 9, 1, 30 + 20, true),
        ("/go/a", 9000, 9, 1, 100, true),
        ("/go/checkout", 5000, 0, 0, 50, false),
        ("/go/checkout", 5000, 0, 1, 50 + 20, true),
        ("/go/newsletter", 11_000, 0, 1, 20, false),
        ("/go/newsletter", 1000, 9, 0, 30, true),
    ] {
        let seen = follow(&site(), 20, json!({"ms": ms, "moves": moves, "scrolls": scrolls}), json!({"path": path}));
        let found = (
            seen.json()["link"]["trust"].clone(),
            seen.json()["link"]["proceed"].clone(),
            seen.json()["level"] == "human",
        );
        assert_eq!(found, (json!(trust), json!(proceeds), proceeds), "{path} {ms} {moves} {scrolls}");
        assert_eq!(seen.offer()["kind"] == "click", !proceeds);
    }
}

#[test]
fn claimed_time_is_held_against_the_edges_clock() {
    assert_eq!(follow(&site(), 6, json!({"ms": 60_000}), json!({"path": "/go/a"})).json()["link"]["trust"], 0);
}

#[test]
fn a_links_own_numbers_can_spare_the_dialog_but_open_no_route() {
    let outside = follow(&site(), 0, json!({}), json!({"trust": 0}));
    assert_eq!((&outside.json()["link"]["proceed"], outside.header("set-cookie")), (&json!(true), None));
    assert_eq!(follow(&site(), 0, json!({}), json!({"path": "/go/a", "trust": 0})).json()["link"]["proceed"], false);
    assert_eq!(
        follow(&site(), 9, json!({"ms": 9000}), json!({"path": "/go/a", "trust": 70})).json()["link"]["proceed"],
        false
    );
}

#[test]
fn the_route_takes_only_a_human_pass_and_ten_clicks_a_minute() {
    let site = site();
    for client in [Call::page("/"), site.browser()] {
        let seen = site.send(&client.to("/GO/%61"));
        assert!(seen.offer()["kind"] == "click" && !seen.body.contains("<form"));
    }
    let human = Call::page("/go/a").cookie(&site.earn(&Call::page("/go/a")));
    assert_eq!(site.report(&human, &json!({"link": {"path": "/go/checkout"}})).json()["link"]["proceed"], true);
    assert_eq!(site.forwarded(&human, 15), 10);
    assert_eq!((site.send(&human).status, site.action(&human.clone().to("/"))), (429, "forward".into()));
    site.wait(60);
    assert_eq!(site.action(&human), "forward");
}
