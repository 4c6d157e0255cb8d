use crate::store::{AddressRecord, Salt, SiteRecord, Tables};
use crate::testing::{Begun, Call, Site};

#[test]
fn an_address_gets_ten_pages_in_ten_minutes() {
    let site = Site::new("");
    assert_eq!(site.forwarded(&Call::page("/"), 15), 10);
    assert_eq!(site.action(&Call::page("/").from("192.0.2.2")), "forward");
    site.wait(599);
    assert_eq!(site.send(&Call::page("/")).offer()["kind"], "invisible");
    site.wait(1);
    assert_eq!(site.forwarded(&Call::page("/"), 15), 10);
}

#[test]
fn an_ipv6_subscriber_shares_one_allowance() {
    let site = Site::new("");
    let through = (1..=15).filter(|host| site.action(&Call::page("/").from(&format!("2001:db8::{host}"))) == "forward");
    assert_eq!(through.count(), 10);
}

#[test]
fn the_last_page_still_gets_its_images() {
    let site = Site::new(r#""allowance": {"requests": 500}"#);
    site.forwarded(&Call::page("/"), 10);
    assert_eq!(site.forwarded(&Call::image("/a.png"), 550), 490);
}

#[test]
fn pages_are_counted_by_what_comes_back() {
    let site = Site::new("");
    assert_eq!(site.forwarded(&Call::page("/").answered(":status", "302"), 20), 20);
    assert_eq!(site.forwarded(&Call::page("/").answered("content-type", "application/pdf"), 20), 20);
    assert_eq!(site.forwarded(&Call::image("/").answered("content-type", "Text/HTML; charset=x"), 20), 10);
}

#[test]
fn navigations_in_flight_cannot_overdraw() {
    let site = Site::new("");
    assert_eq!((0..30).filter(|_| matches!(site.begin(&Call::page("/")), Begun::Forwarded(..))).count(), 10);
}

#[test]
fn a_blocked_bot_spends_nothing_of_its_neighbours() {
    let site = Site::new(r#""rate_limit": {"requests": 30}"#);
    assert_eq!(site.forwarded(&Call::bare("/").agent("curl/8.5.0"), 200), 0);
    assert_eq!(site.forwarded(&Call::page("/"), 10), 10);
}

#[test]
fn a_fast_address_is_noted_then_throttled_then_banned_for_a_while() {
    let site = Site::new(r#""rate_limit": {"requests": 10, "ban_seconds": 300}"#);
    let seen: Vec<_> = (0..33).map(|_| site.send(&Call::image("/a.png"))).collect();
    assert!(seen[4].signals.is_empty());
    assert_eq!((seen[9].action.as_str(), seen[9].signals.join(",")), ("forward", "request-rate".into()));
    assert_eq!((seen[10].status, seen[10].header("retry-after")), (429, Some("60")));
    assert_eq!(seen[32].action, "block");
    site.wait(299);
    assert_eq!(site.action(&Call::page("/")), "block");
    site.wait(1);
    assert_eq!(site.action(&Call::page("/")), "forward");
}

#[test]
fn a_flood_of_addresses_evicts_neither_a_ban_nor_a_spent_allowance_and_memory_levels_off() {
    let site = Site::new(r#""rate_limit": {"requests": 12}, "log": {"decisions": "none"}"#);
    let (spent, banned) = (Call::page("/").from("192.0.2.1"), Call::page("/").from("192.0.2.2"));
    site.forwarded(&spent, 10);
    site.forwarded(&banned, 40);
    let salt = SiteRecord::salt(&*site.store, Salt([0; 16]));
    let addresses = Tables::new(site.store.clone(), salt).table::<AddressRecord>();
    let flood = |range: std::ops::Range<u32>| {
        for number in range {
            addresses
                .row(&[&number.to_le_bytes()])
                .update(site.now(), |address| address.pages.served.add(site.now(), 600));
        }
        site.store.bytes()
    };
    assert_eq!(flood(0..300_000), flood(300_000..400_000));
    assert_eq!((site.action(&spent), site.action(&banned)), ("challenge".into(), "block".into()));
}

#[test]
fn an_untrusted_proxy_is_reported_once_and_a_lone_liar_is_not() {
    let site = Site::new(r#""mode": "off""#);
    let warnings = || site.log().iter().filter(|line| line["event"] == "untrusted-proxy").count();
    site.send(&Call::page("/").header("x-forwarded-for", "203.0.113.5"));
    site.send(&Call::page("/").from("10.0.0.1").header("x-forwarded-for", "10.0.0.1"));
    assert_eq!(warnings(), 0);
    site.forwarded(&Call::page("/").header("x-forwarded-for", "203.0.113.5"), 100);
    assert_eq!(warnings(), 1);
}
