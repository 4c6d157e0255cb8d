//! What takes days to show: lists going stale, answers expiring, bans growing.

use crate::engine::Engine;
use crate::testing::{Call, GOOGLEBOT, Site, policy, scattered};
use crate::time::{DAY, HOUR};

#[test]
fn a_stale_list_still_vouches_but_calls_nobody_false() {
    let site = Site::new(r#""crawlers": {"google": {"urls": ["https://lists.example/google"]}}"#);
    let seen = |address| site.send(&Call::bare("/").agent(GOOGLEBOT).from(address));
    site.wait(1);
    site.answer_calls("200", "66.249.64.0/19");
    (0..3).for_each(|_| site.wait(1));
    assert_eq!(seen("198.51.100.1").action, "block");
    site.wait(8 * DAY);
    assert_eq!(site.answer_calls("500", "").len(), 1);
    assert_eq!(seen("66.249.64.1").verdict, "good-bot");
    assert_eq!(seen("198.51.100.1").action, "forward");
}

#[test]
fn an_answer_expires_and_the_budget_returns_after_a_day() {
    let site = Site::new(r#""reputation": {"proxycheck": {"per_day": 2}, "cache_seconds": 3600}"#);
    let calls_for = |address: &str| {
        site.send(&Call::page("/").from(address));
        site.wait(1);
        site.answer_calls("200", &format!(r#"{{"status": "ok", "{address}": {{"proxy": "no", "risk": 0}}}}"#)).len()
    };
    assert_eq!([calls_for("198.51.100.1"), calls_for("198.51.100.1")], [1, 0]);
    site.wait(HOUR);
    assert_eq!([calls_for("198.51.100.1"), calls_for("198.51.100.2")], [1, 0]);
    site.wait(DAY);
    assert_eq!(calls_for("198.51.100.2"), 1);
}

#[test]
fn bans_grow_to_a_limit_and_are_forgotten_after_good_conduct() {
    let site = Site::new(r#""rate_limit": {"requests": 1}, "bans": {"max_seconds": 5000}"#);
    let offend = |after| {
        site.wait(after);
        site.forwarded(&Call::page("/"), 5);
        site.events("ban").last().unwrap()["seconds"].as_u64().unwrap()
    };
    assert_eq!([offend(0), offend(600), offend(2400), offend(5000 + 7 * DAY)], [600, 2400, 5000, 600]);
}

#[test]
fn crowdsec_s_bans_expire_after_a_reload_while_it_is_down() {
    let settings = r#""crowdsec": {"url": "http://crowdsec.example", "key": "k"}"#;
    let mut site = Site::new(settings);
    let action_after = |site: &Site, seconds| {
        for span in [seconds, 1, 1, 1] {
            site.wait(span);
            site.answer_calls("503", "");
        }
        site.action(&Call::page("/").from("198.51.100.1"))
    };
    site.wait(1);
    site.answer_calls("200", r#"{"new": [{"scope": "Ip", "type": "ban", "value": "198.51.100.1", "duration": "1h"}]}"#);
    assert_eq!(action_after(&site, 1), "block");
    site.reload(settings);
    assert_eq!([action_after(&site, 600), action_after(&site, HOUR)], ["block", "forward"]);
}

#[test]
fn google_s_notebook_fetcher_is_verified_under_its_new_name() {
    let site = Site::new(r#""crawlers": {"google-fetchers": {"ranges": ["192.0.2.0/24"]}}"#);
    let agent = "Mozilla/5.0 (compatible; Google-GeminiNotebook; +https://developers.google.com/crawling)";
    assert_eq!(site.send(&Call::bare("/").agent(agent).from("192.0.2.1")).verdict, "good-bot");
}

#[test]
fn no_worker_takes_over_from_one_that_is_still_reading_crowdsec_s_reply() {
    let settings = r#""crowdsec": {"url": "http://crowdsec.example", "key": "k"}"#;
    let site = Site::new(settings);
    let other = Engine::new(policy(settings).unwrap(), b"other", site.store.clone()).unwrap();
    let ban = |number| format!(r#"{{"scope":"Ip","type":"ban","value":"{}","duration":"4h"}}"#, scattered(number));
    site.wait(1);
    site.answer_calls("200", &format!(r#"{{"new": [{}]}}"#, (0..20_000).map(ban).collect::<Vec<_>>().join(",")));
    let is_read = (0..100).any(|_| {
        site.wait(10);
        other.on_tick(site.now());
        assert!(other.take_calls().is_empty());
        site.action(&Call::page("/").from(&scattered(7))) == "block"
    });
    assert!(is_read);
}
