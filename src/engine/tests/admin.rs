//! The dashboard's door, its figures and its ban list.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use crate::testing::{ADMIN, Call, Seen, Site};
use crate::time::{DAY, HOUR, MINUTE};

fn log_in(site: &Site, address: &str, password: &str) -> Seen {
    site.send(&Call::page("/").from(address).script("POST", "admin/api/login").header("x-stile-password", password))
}

fn curl(address: &str) -> Call {
    Call::bare("/").agent("curl/8.5.0").from(address)
}

fn import(site: &Site, list: &Value) -> Seen {
    site.send(&Call::api("POST", "bans").header("x-stile-bans", STANDARD.encode(list.to_string())))
}

#[test]
fn a_login_expires_needs_its_csrf_token_and_ends_at_logout() {
    let site = Site::new(ADMIN);
    let call =
        |cookie: &str, method, name: &str| Call::page("/").script(method, &format!("admin/api/{name}")).cookie(cookie);
    let (first, second) = (log_in(&site, "192.0.2.1", "right").cookie(), log_in(&site, "192.0.2.1", "right").cookie());
    let csrf = site.send(&call(&first, "GET", "overview")).json()["csrf"].as_str().unwrap().to_owned();
    let logout = call(&first, "POST", "logout");
    assert_eq!(site.send(&logout).status, 403);
    assert_eq!(
        site.send(&logout.clone().header("x-stile-csrf", &csrf).header("sec-fetch-site", "same-site")).status,
        403
    );
    assert_eq!(site.send(&logout.header("x-stile-csrf", &csrf)).status, 200);
    assert_eq!([&first, &second].map(|cookie| site.send(&call(cookie, "GET", "bans")).status), [401, 200]);
    assert_eq!(site.send(&call(&second, "GET", "bans").at("other.example")).status, 401);
    site.wait(12 * HOUR);
    assert_eq!(site.send(&call(&second, "GET", "bans")).status, 401);
}

#[test]
fn guessing_is_limited_and_does_not_lock_out_a_known_address() {
    let site = Site::new(ADMIN);
    assert_eq!(log_in(&site, "192.0.2.1", "right").status, 200);
    let guess = |address: &str| {
        site.wait(1);
        log_in(&site, address, "wrong").status
    };
    assert_eq!([(); 6].map(|()| guess("198.51.100.1")), [401, 401, 401, 401, 401, 429]);
    assert_eq!(log_in(&site, "198.51.100.1", "right").status, 429);
    assert_eq!((0..30).filter(|host| guess(&format!("203.0.113.{host}")) == 401).count(), 14);
    assert_eq!(log_in(&site, "192.0.2.1", "right").status, 200);
}

#[test]
fn totals_follow_the_traffic_and_the_clock() {
    let site = Site::new(&format!(
        r#"{ADMIN}, "routes": [{{"path_prefix": "/in", "mode": "gate"}}, {{"path_prefix": "/seen", "mode": "observe"}}]"#
    ));
    site.forwarded(&curl("192.0.2.9"), 3);
    site.send(&curl("192.0.2.9").to("/seen"));
    site.send(&Call::page("/in").from("192.0.2.8"));
    let cookie = site.earn(&Call::page("/in"));
    site.send(&Call::page("/in").cookie(&cookie));
    site.wait(1);
    let figures = |span: &str| {
        let totals = &site.api("GET", "overview").json()[span];
        ["attempts", "humans", "blocked", "would_block", "challenged", "shown", "passed", "abandoned"]
            .map(|name| totals[name].as_u64().unwrap())
    };
    assert_eq!(figures("last_hour"), [7, 1, 3, 1, 2, 2, 1, 1]);
    assert_eq!(site.api("GET", "overview").json()["top"]["addresses"][0], json!({"name": "192.0.2.9", "count": 4}));
    assert_eq!(site.api("GET", "overview").json()["top"]["addresses"].as_array().unwrap().len(), 2, "the third passed");
    site.wait(HOUR + MINUTE);
    assert_eq!((figures("last_hour")[0], figures("today")[0]), (0, 7));
    site.wait(DAY);
    assert_eq!(figures("today")[0], 0);
}

#[test]
fn a_flood_of_one_kind_leaves_the_others_and_a_thousand_of_its_own() {
    let site = Site::new(&format!(r#"{ADMIN}, "rules": [{{"path_prefix": "/closed", "action": "block"}}]"#));
    let reference = site.send(&Call::page("/closed")).header("x-stile-reference").unwrap().to_uppercase();
    for round in 0..5 {
        site.served(
            (0..700).map(|number| curl(&format!("45.0.{round}.{}", number % 50)).agent(&format!("curl/{number}"))),
        );
        site.wait(1);
    }
    assert_eq!(site.api("GET", &format!("decisions?reference={reference}")).json()["decisions"][0]["path"], "/closed");
    let flood = site.api("GET", "decisions?address=45.0.0.0/16&page=2").json();
    assert!((1024..1100).contains(&flood["total"].as_u64().unwrap()), "{}", flood["total"]);
    assert_eq!(flood["decisions"].as_array().unwrap().len(), 50);
    assert_eq!(
        (&flood["decisions"][0]["tool"], &flood["decisions"][0]["signals"]),
        (&json!("curl"), &json!([["declared-bot", 100.0]]))
    );
}

#[test]
fn a_formula_stays_text_in_the_csv() {
    let site = Site::new(ADMIN);
    site.send(&Call::bare("/").agent("=cmd|\"/c calc\"!A1;@SUM(1),\u{85}bot"));
    assert!(
        site.api("GET", "decisions?export=csv")
            .body
            .ends_with(",\"'=cmd|\"\"/c calc\"\"!A1;'@SUM(1),\u{fffd}bot\",1\r\n")
    );
}

#[test]
fn an_operators_entry_holds_for_its_time_and_a_lifted_ban_does_not_return_at_once() {
    let site = Site::new(&format!(r#"{ADMIN}, "rate_limit": {{"requests": 2}}"#));
    site.api("PUT", "bans?address=2001:db8::1&seconds=60");
    site.api("PUT", "bans?address=192.0.2.9&action=allow");
    assert_eq!(
        [site.action(&Call::page("/").from("2001:db8::2")), site.action(&curl("192.0.2.9"))],
        ["block", "forward"]
    );
    site.wait(60);
    assert_eq!(site.action(&Call::page("/").from("2001:db8::2")), "forward");
    site.forwarded(&Call::page("/"), 8);
    assert_eq!(site.api("GET", "bans").json()["bans"][0]["reason"], "rate-limit");
    site.api("DELETE", "bans?address=192.0.2.1");
    assert_eq!(site.forwarded(&Call::page("/"), 8), 2);
    assert_eq!(site.action(&Call::page("/")), "throttle");
    for mistake in ["address=0.0.0.0/0", "address=me", "address=192.0.2.3&second=5", "address=192.0.2.3&seconds=0"] {
        assert_eq!(site.api("PUT", &format!("bans?{mistake}")).status, 400, "{mistake}");
    }
}

#[test]
fn a_list_of_version_1_opens_whole_and_a_bad_entry_is_named() {
    let stored: Value = serde_json::from_str(include_str!("../../../tests/fixtures/bans-v1.json")).unwrap();
    let site = Site::new(ADMIN);
    assert_eq!(import(&site, &stored).json(), json!({"imported": 3, "expired": 0, "problems": []}));
    assert_eq!(site.api("GET", "bans").json(), stored);
    let mixed = import(&site, &json!({"version": 1, "bans": [{"address": "192.0.2.77"}, {"address": "x"}, {"address": "192.0.2.78", "until": 5}]})).json();
    assert_eq!(
        (&mixed["imported"], &mixed["expired"], &mixed["problems"][0]["index"]),
        (&json!(1), &json!(1), &json!(1))
    );
    assert_eq!(import(&site, &json!({"version": 2, "bans": []})).status, 400);
}

#[test]
fn unbanning_frees_a_browser_that_the_probe_blocked_and_says_what_it_lifted() {
    let site = Site::new(ADMIN);
    let barred = Call::page("/")
        .cookie(&site.probe(&Call::page("/"), &json!({"navigator": {"identity": {"webdriver": true}}})).cookie());
    assert_eq!(site.action(&barred), "block");
    assert_eq!(site.api("DELETE", "bans?address=192.0.2.1").json(), json!({"lifted": null}));
    assert_eq!(site.action(&barred), "forward");
    site.api("PUT", "bans?address=192.0.2.1&note=typo");
    assert_eq!(site.api("DELETE", "bans?address=192.0.2.1").json()["lifted"]["note"], "typo");
}

#[test]
fn one_browser_is_one_visitor_each_day() {
    let site = Site::new(&format!(r#"{ADMIN}, "routes": [{{"path_prefix": "/pay", "require": "human"}}]"#));
    let visitors = || {
        site.wait(1);
        site.api("GET", "overview").json()["last_hour"]["visitors"].take()
    };
    let mut cookie = site.earn(&Call::page("/pay"));
    for _ in 0..2 {
        assert_eq!(site.forwarded(&Call::page("/a.css").answered("content-type", "text/css").cookie(&cookie), 11), 11);
        assert_eq!(visitors(), 1);
        site.wait(DAY);
        cookie = site.send(&Call::page("/").cookie(&cookie)).cookie();
    }
}

#[test]
fn a_suspect_by_a_rule_has_a_suspect_s_score() {
    let site = Site::new(
        r#""routes": [{"path_prefix": "/in", "mode": "gate"}], "rules": [{"path_prefix": "/confirm", "action": "challenge"}]"#,
    );
    site.send(&Call::page("/confirm"));
    site.send(&Call::page("/confirm").cookie(&site.earn(&Call::page("/in"))));
    let suspects = site.events("decision").into_iter().filter(|line| line["verdict"] == "suspect");
    assert_eq!(suspects.map(|mut line| line["score"].take()).collect::<Vec<_>>(), [30, 30]);
}

#[test]
fn bans_are_imported_from_any_list_and_each_problem_is_named() {
    let site = Site::new(ADMIN);
    let list = "ip,reason\n198.51.100.1; 198.51.100.2; 198.51.100.3\n300.1.1.1\n10.0.0.0,10.255.255.255";
    let answer = site.send(&Call::api("POST", "bans").header("x-stile-list", STANDARD.encode(list))).json();
    let problems: Vec<_> =
        answer["problems"].as_array().unwrap().iter().map(|it| json!([it["index"], it["text"]])).collect();
    assert_eq!((&answer["imported"], json!(problems)), (&json!(3), json!([[2, "300.1.1.1"], [3, "10.0.0.0/8"]])));
    assert_eq!(site.action(&Call::page("/").from("198.51.100.3")), "block");
}
