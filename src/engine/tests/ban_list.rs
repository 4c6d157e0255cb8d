//! The operator's entries: wide ones, imports, and the list's limit.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use crate::testing::{ADMIN, Call, FIREFOX, GOOGLEBOT, HUMAN_ROUTE, Site, click};
use crate::time::{DAY, HOUR};

const GEO: &str = r#""trusted_proxies": ["192.0.2.0/24"], "geo": {"country": {"cdn_header": "x-country"}, "asn": {"cdn_header": "x-asn"}}"#;

fn visitor(address: &str) -> Call {
    Call::page("/").header("x-forwarded-for", address).header("x-country", "DE").header("x-asn", "64500")
}

fn import(site: &Site, query: &str, list: &str) -> Value {
    site.send(&Call::api("POST", &format!("bans?{query}")).header("x-stile-list", STANDARD.encode(list))).json()
}

fn entries(site: &Site) -> Vec<String> {
    let describe = |ban: &Value| format!("{} {} {} {}", ban["address"], ban["action"], ban["until"], ban["note"]);
    let mut all = Vec::from_iter(site.api("GET", "bans").json()["bans"].as_array().unwrap().iter().map(describe));
    all.sort();
    all
}

#[test]
fn each_kind_of_subject_is_banned_on_every_worker_until_its_end() {
    for subject in ["198.51.0.0/16", "AS64500", "country:de", "agent:CHROME/"] {
        let site = Site::with_workers(2, &format!("{ADMIN}, {GEO}"));
        assert_eq!(site.api("PUT", &format!("bans?address={subject}&seconds=60")).status, 200);
        site.wait(1);
        let (hit, other) =
            (visitor("198.51.100.7"), Call::page("/").from("203.0.113.7").agent(FIREFOX).without("sec-ch"));
        let action = |call| site.finish(call, site.begin_on(1, call)).action;
        assert_eq!([action(&hit), action(&other)], ["block", "forward"], "{subject}");
        site.wait(60);
        assert_eq!(action(&hit), "forward", "{subject}");
    }
}

#[test]
fn the_narrowest_entry_holds_and_only_one_address_beats_deny() {
    let site = Site::new(&format!(r#"{ADMIN}, {GEO}, "deny": ["198.51.100.128/25"]"#));
    for entry in ["country:DE", "198.51.0.0/16&action=allow", "198.51.7.0/24", "198.51.100.200&action=allow"] {
        site.api("PUT", &format!("bans?address={entry}"));
    }
    assert_eq!(site.api("DELETE", "bans?address=198.51.7.7").json()["still_in"], "198.51.7.0/24");
    let addresses = ["203.0.113.1", "198.51.1.1", "198.51.7.7", "198.51.100.199", "198.51.100.200"];
    assert_eq!(
        addresses.map(|address| site.action(&visitor(address))),
        ["block", "forward", "block", "block", "forward"]
    );
}

#[test]
fn a_verified_crawler_outlasts_a_ban_of_its_country() {
    let site = Site::new(&format!(r#"{ADMIN}, {GEO}, "crawlers": {{"google": {{"ranges": ["66.249.64.0/19"]}}}}"#));
    site.api("PUT", "bans?address=country:DE");
    let actions = ["66.249.66.1", "203.0.113.1"].map(|address| site.action(&visitor(address).agent(GOOGLEBOT)));
    assert_eq!(actions, ["forward", "block"]);
}

#[test]
fn a_challenged_range_lets_people_in_and_keeps_robots_txt_open() {
    let site = Site::new(ADMIN);
    site.api("PUT", "bans?address=192.0.2.0/24&action=challenge");
    let page = Call::page("/");
    assert_eq!(site.send(&page).offer()["kind"], "click");
    assert_eq!(site.action(&page.clone().to("/robots.txt").answered("content-type", "text/plain")), "forward");
    assert_eq!(site.action(&page.clone().cookie(&site.earn(&page))), "forward");
    let cause = site.api("GET", "decisions?action=challenge").json()["decisions"][0]["cause"].take();
    assert_eq!(cause, "The entry 192.0.2.0/24 in the ban list");
}

#[test]
fn a_dry_run_says_whom_an_entry_would_hit_and_saves_nothing() {
    let site = Site::new(&format!("{ADMIN}, {HUMAN_ROUTE}"));
    let regular = site.with_human_pass(Call::page("/").from("198.51.100.1"));
    site.wait(HOUR);
    site.send(&regular);
    // A crawl with fresh passes must not make the list forget its regulars.
    for number in 0..1200 {
        site.with_human_pass(Call::page("/").from(&format!("45.{}.{}.1", number / 200, number % 200)));
        site.wait(u32::from(number % 20 == 0));
    }
    let holders =
        |subject: &str| site.api("PUT", &format!("bans?address={subject}&dry_run")).json()["pass_holders"].take();
    assert_eq!([&holders("198.51.100.0/24")["hit"], &holders("198.51.100.0/24")["established"]], [1, 1]);
    assert_eq!([&holders("45.5.0.0/16")["hit"], &holders("45.5.0.0/16")["established"]], [200, 0]);
    assert_eq!((holders("agent:firefox")["hit"].take(), entries(&site).len()), (json!(0), 0));
}

#[test]
fn an_entry_that_would_do_nothing_is_refused_and_a_new_one_keeps_the_note() {
    let site = Site::new(ADMIN);
    for subject in ["AS64500", "country:DE"] {
        assert!(site.api("PUT", &format!("bans?address={subject}")).body.contains("`geo."));
    }
    site.api("PUT", "bans?address=198.51.100.7&note=card+testing");
    assert_eq!(site.api("PUT", "bans?address=198.51.100.7&seconds=5").json()["note"], "card testing");
}

#[test]
fn an_import_is_previewed_and_undone_as_a_whole() {
    let site = Site::new(ADMIN);
    site.api("PUT", "bans?address=198.51.100.1&seconds=86400&note=timed");
    site.api("PUT", "bans?address=198.51.100.2");
    let before = entries(&site);
    let pieces = ["198.51.100.1\n198.51.100.2\n203.0.113.0/24", "198.51.100.1\n198.51.100.3\n198.51.100.4"];
    let preview = import(&site, "dry_run=true", pieces[0]);
    assert_eq!([&preview["added"], &preview["unchanged"]], [1, 1]);
    assert_eq!((&preview["replaced"][0]["old"]["note"], entries(&site)), (&json!("timed"), before.clone()));
    for piece in pieces {
        import(&site, &format!("import={}", preview["import"]), piece);
        site.wait(1);
    }
    assert!(!site.api("GET", "bans").body.contains("import"));
    site.api("PUT", "bans?address=198.51.100.4&action=allow");
    let undo = format!("bans?import={}", site.api("GET", "overview").json()["ban_list"]["import"]["id"]);
    assert_eq!(site.api("DELETE", &undo).json(), json!({"removed": 2, "restored": 1}));
    assert_eq!((&entries(&site)[..2], entries(&site).len()), (&before[..], 3));
    assert_eq!(site.action(&Call::page("/").from("203.0.113.1")), "forward");
    assert_eq!(site.api("DELETE", &undo).status, 400);
    import(&site, "", "203.0.113.7");
    site.wait(7 * DAY);
    assert_eq!(site.api("GET", "overview").json()["ban_list"]["import"], Value::Null);
}

#[test]
fn a_plain_list_bans_nobody_in_an_allowed_range() {
    let site = Site::new(ADMIN);
    site.api("PUT", "bans?address=198.51.0.0/24&action=allow");
    assert_eq!(import(&site, "", "198.51.0.9\n198.51.0.16/28\n198.51.0.0/16")["imported"], 1);
    assert_eq!(site.action(&Call::page("/").from("198.51.0.9")), "forward");
}

#[test]
fn an_undo_does_not_make_an_automatic_ban_the_operators() {
    let site = Site::new(ADMIN);
    let automatic = json!([{"address": "198.51.100.1", "reason": "trap", "until": site.now() + HOUR}]);
    site.engine.restore_bans(automatic.to_string().as_bytes(), site.now());
    import(&site, "", "198.51.100.1");
    site.api("DELETE", &format!("bans?import={}", site.now()));
    assert_eq!(entries(&site).len(), 0);
}

#[test]
fn the_exports_of_decisions_ban_nobody() {
    let site = Site::new(ADMIN);
    site.send(&Call::page("/").from("198.51.100.7"));
    for format in ["json", "csv"] {
        let answer = import(&site, "", &site.api("GET", &format!("decisions?export={format}")).body);
        assert!(answer["error"].as_str().unwrap().contains("nothing was taken"), "{answer}");
    }
    assert_eq!(entries(&site).len(), 0);
}

#[test]
fn a_full_list_says_so_once_and_keeps_room_for_allows_and_flooders() {
    let site = Site::new(&format!(r#"{ADMIN}, "rate_limit": {{"requests": 2}}"#));
    let address = |number: u32| format!("45.0.{}.{}", number >> 8, number & 255);
    let saved = Value::from_iter((0..29_990).map(|number| json!({"address": address(number)})));
    site.engine.restore_bans(saved.to_string().as_bytes(), site.now());
    let answer = import(&site, "", &Vec::from_iter((40_000..40_200).map(address)).join("\n"));
    assert_eq!((&answer["imported"], answer["problems"].as_array().unwrap().len()), (&json!(10), 1));
    let list = site.api("GET", "overview").json()["ban_list"].take();
    assert_eq!((&list["entries"], &list["is_nearly_full"]), (&list["limit"], &json!(true)));
    assert_eq!(site.api("PUT", "bans?address=203.0.113.1").status, 507);
    let roomless = json!([{"address": "45.9.0.1", "action": "allow"}, {"address": "45.9.0.2", "reason": "trap"}]);
    let preview = import(&site, "dry_run=true", &roomless.to_string());
    assert_eq!([&preview["added"], &preview["room_needed"]], [2, 0]);
    for host in 0..20 {
        assert_eq!(site.api("PUT", &format!("bans?address=203.0.113.{host}&action=allow")).status, 200);
        let flooder = Call::page("/").from(&format!("198.51.100.{host}"));
        site.forwarded(&flooder, 8);
        assert_eq!(site.action(&flooder), "block");
    }
}

#[test]
fn nothing_is_held_against_an_allowed_visitor() {
    let site = Site::new(&format!("{ADMIN}, {HUMAN_ROUTE}"));
    site.api("PUT", "bans?address=192.0.2.1&action=allow");
    let probed = site.probe(&Call::page("/"), &json!({"navigator": {"identity": {"webdriver": true}}}));
    assert_eq!(probed.header("set-cookie"), None);
    let followed =
        site.report(&Call::page("/"), &json!({"page": {}, "link": {"path": "/human"}, "clicks": [click(1)]}));
    assert_eq!(followed.json()["link"]["proceed"], true);
    assert_eq!(site.api("GET", "overview").json()["top"]["addresses"], json!([]));
}
