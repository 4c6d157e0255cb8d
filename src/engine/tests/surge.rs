use crate::testing::{Call, GOOGLEBOT, Site};

/// Credit is off, since it would hold these crawls in the surge's place.
const SMALL: &str =
    r#""surge": {"pages": 40}, "credit": {"floor": 0}, "routes": [{"path_prefix": "/in", "mode": "gate"}]"#;

fn visitor(number: u32) -> Call {
    Call::page("/").from(&format!("198.51.{}.{}", number / 250, number % 250))
}

fn crawl(site: &Site, addresses: std::ops::Range<u32>) {
    addresses.for_each(|number| drop(site.send(&visitor(number))));
    site.wait(1);
}

fn is_gated(site: &Site) -> bool {
    site.action(&Call::image("/a.png")) == "challenge"
}

#[test]
fn a_wide_crawl_turns_protect_into_a_harder_gate_until_it_subsides() {
    let site = Site::new(SMALL);
    crawl(&site, 0..39);
    assert!(!is_gated(&site));
    crawl(&site, 39..40);
    assert_eq!(site.send(&visitor(999)).offer()["difficulty"], 4 + 2);
    assert_eq!(site.send(&Call::bare("/").agent(GOOGLEBOT)).status, 429);
    assert_eq!(site.action(&visitor(999).cookie(&site.earn(&visitor(999)))), "forward");
    site.wait(200);
    crawl(&site, 100..150);
    site.wait(299);
    assert!(is_gated(&site), "challenged pages keep it going");
    site.wait(1);
    assert!(!is_gated(&site));
    let events: Vec<_> =
        site.log().into_iter().filter(|line| line["event"] != "decision").map(|line| line["event"].clone()).collect();
    assert_eq!(events, ["policy-warning", "surge-begins", "search-engine-refused", "surge-ends"]);
}

#[test]
fn a_crowd_that_proves_itself_is_no_surge() {
    let site = Site::new(SMALL);
    (0..50).for_each(|number| drop(site.earn(&visitor(number).to("/in"))));
    crawl(&site, 0..200);
    assert!(!is_gated(&site));
}

#[test]
fn one_address_cannot_start_one() {
    let site = Site::new(SMALL);
    site.forwarded(&visitor(1), 500);
    site.wait(1);
    assert!(!is_gated(&site));
}

#[test]
fn a_proof_from_before_the_surge_does_not_meet_its_demand() {
    let site = Site::new(SMALL);
    let hoarded = crate::testing::proof(&visitor(999), &site.send(&visitor(999).to("/in")).offer());
    crawl(&site, 0..50);
    assert_eq!(site.send(&hoarded).offer()["difficulty"], 4 + 2);
}
