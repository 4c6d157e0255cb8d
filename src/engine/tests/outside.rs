//! What takes days to show: lists going stale, answers expiring, bans growing.

use crate::testing::{Call, GOOGLEBOT, Site};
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
