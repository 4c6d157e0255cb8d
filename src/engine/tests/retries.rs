//! What the page script is told when one of the application's own calls is challenged.

use crate::testing::{Call, Site, hand_click, proof};

const POLICY: &str = r#""mode": "gate", "routes": [{"path_prefix": "/pay", "require": "human"}]"#;

fn retry(site: &Site, call: &Call) -> Vec<String> {
    site.send(call).header("x-stile-retry").unwrap_or_default().split_terminator(' ').map(Into::into).collect()
}

#[test]
fn a_refusal_leads_to_the_challenge_that_its_route_asks_for() {
    let site = Site::new(POLICY);
    assert_eq!(retry(&site, &Call::data("/api"))[..2], ["read", "invisible"]);
    let words = retry(&site, &Call::data("/pay").posting("a"));
    assert_eq!(words[..2], ["write", "click"]);
    let ask = |token: &str| site.send(&Call::page("/").script("POST", "challenge").header("x-stile-challenge", token));
    assert_eq!(ask(&words[2]).offer()["kind"], "click");
    assert_eq!(ask("forged").offer()["kind"], "invisible");
    let cookie = site.send(&proof(&Call::page("/"), &ask("").offer())).cookie();
    assert_eq!(site.action(&Call::data("/api").cookie(&cookie)), "forward");
}

#[test]
fn a_prefetch_brings_no_dialog_and_the_operator_can_turn_it_all_off() {
    assert!(retry(&Site::new(POLICY), &Call::data("/pay").header("x-sec-purpose", "prefetch")).is_empty());
    let site = Site::new(r#""mode": "gate", "probe": {"retry_calls": false}"#);
    assert!(retry(&site, &Call::data("/api")).is_empty());
    assert!(site.send(&site.browser()).body.contains("&retry=off"));
}

#[test]
fn a_spent_pass_can_still_become_human() {
    let site = Site::new("");
    let browser = site.browser();
    assert_eq!(site.forwarded(&browser, 41), 40);
    let cookie = site.report(&browser, &hand_click(1)).cookie();
    assert_eq!(site.send(&browser.cookie(&cookie)).verdict, "human");
}

#[test]
fn a_service_worker_s_copy_of_a_page_has_the_script_and_a_download_has_not() {
    let has_script =
        |call: Call| Site::new("").send(&call.answered("content-type", "text/html")).body.contains("stile.js");
    let by_script = |referrer: &str| Call::data("/").header("referer", format!("http://shop.example{referrer}"));
    assert!(has_script(by_script("/sw.js?v=2")));
    assert!(!has_script(by_script("/page")) && !has_script(by_script("/ngsw-worker.js")));
    assert!(!has_script(Call::page("/").header("sec-fetch-dest", "empty").header("accept", "*/*")));
    assert!(!has_script(Call::page("/").cookie("stile-download=1")));
    assert!(has_script(Call::page("/").header("sec-fetch-dest", "empty")));
}
