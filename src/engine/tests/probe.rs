use serde_json::{Value, json};

use crate::testing::{Call, FIREFOX, Site, encode, hand_click, proof, proof_over, report};

fn driven() -> Value {
    json!({"navigator": {"identity": {"webdriver": true}}})
}

fn inspected() -> Value {
    json!({"frame": {"stackWasRead": true}})
}

#[test]
fn a_clean_browser_earns_a_pass_in_the_background() {
    let site = Site::new("");
    let cookie = site.probe(&Call::page("/"), &json!({})).cookie();
    assert_eq!(site.send(&Call::page("/").cookie(&cookie)).verdict, "browser");
}

#[test]
fn a_missing_malformed_or_swapped_report_earns_no_pass() {
    let site = Site::new(r#""mode": "gate", "challenge": {"difficulty": 8}"#);
    let client = Call::page("/");
    let offer = site.send(&client).offer();
    let swapped = proof(&client, &offer).header("x-stile-report", encode(&report(&client, &json!({"audio": 161}))));
    for answer in [
        proof_over(&client, &offer, ""),
        proof_over(&client, &offer, "e30="),
        proof_over(&client, &offer, "%"),
        swapped,
    ] {
        let seen = site.send(&answer);
        assert_eq!((seen.status, seen.header("set-cookie")), (403, None));
    }
}

#[test]
fn a_bot_stays_known_without_its_cookie_and_its_neighbours_are_unharmed() {
    let site = Site::new("");
    let client = Call::page("/");
    let cookie = site.probe(&client, &driven()).cookie();
    assert_eq!(site.action(&client.clone().cookie(&cookie).from("198.51.100.1")), "block");
    assert_eq!(site.action(&Call::image("/a.png")), "challenge");
    assert_eq!(site.action(&client.clone().without("sec-ch").agent(FIREFOX)), "forward");
    // Someone with the very same address and browser passes the invisible check.
    assert_eq!(site.send(&client).offer()["kind"], "invisible");
    assert_eq!(site.send(&client.clone().cookie(&site.earn(&client))).verdict, "browser");
    site.wait(3600);
    assert_eq!(site.action(&client.cookie(&cookie)), "forward");
}

#[test]
fn a_pass_that_was_moved_into_a_driven_browser_is_revoked() {
    let site = Site::new("");
    let holder = Call::page("/").cookie(&site.probe(&Call::page("/"), &json!({})).cookie());
    site.probe(&holder, &driven());
    assert_eq!(site.action(&holder), "challenge");
}

#[test]
fn a_suspect_keeps_its_open_page_and_is_asked_on_the_next() {
    let site = Site::new("");
    let seen = site.probe(&Call::page("/"), &inspected());
    assert_eq!((seen.status, seen.header("set-cookie")), (200, None));
    assert_eq!(site.action(&Call::image("/a.png")), "forward");
    let answer = |offer: &Value| {
        site.send(&proof_over(&Call::page("/"), offer, &encode(&report(&Call::page("/"), &inspected()))))
    };
    let click = answer(&site.send(&Call::page("/")).offer()).offer();
    assert_eq!(click["kind"], "click");
    let by_hand = report(&Call::page("/"), &json!({"frame": {"stackWasRead": true}, "behavior": hand_click(1)}));
    let holder = Call::page("/").cookie(&site.send(&proof_over(&Call::page("/"), &click, &encode(&by_hand))).cookie());
    assert_eq!(site.probe(&holder, &inspected()).json()["status"], "pass");
}

#[test]
fn observe_tells_the_upstream_what_the_probe_found_and_refuses_nothing() {
    let site = Site::new(r#""mode": "observe""#);
    let seen = site.probe(&Call::page("/"), &driven());
    assert_eq!((seen.status, seen.action.as_str()), (200, "serve"));
    assert_eq!(site.send(&Call::page("/").cookie(&seen.cookie())).verdict, "bot");
    assert_eq!(site.send(&Call::page("/")).verdict, "suspect");
}

#[test]
fn the_page_learns_no_score_or_signal_unless_allowed() {
    let seen = Site::new("").probe(&Call::page("/"), &driven());
    assert_eq!((&seen.json()["result"]["verdict"], &seen.json()["result"]["score"]), (&json!("bot"), &Value::Null));
    assert!(!seen.body.contains("webdriver"));
}

#[test]
fn custom_signals_count_as_configured_and_only_against() {
    let site = Site::new(r#""probe": {"expose": true}, "scoring": {"custom": {"trap": 20}}"#);
    let score = |custom: Value| site.assess(&Call::page("/"), &json!({"custom": custom, "audio": 0})).1;
    assert_eq!(
        [json!({"trap": 0.5}), json!({"trap": 9}), json!({"trap": -9}), json!({"other": 1})].map(score),
        [13, 23, 3, 3]
    );
}
