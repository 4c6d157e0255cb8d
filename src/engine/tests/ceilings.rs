//! What passes that are not human may have together.

use crate::testing::{Call, Site, scattered};

const GATE: &str = r#""mode": "gate""#;
const LYNX: &str = "Lynx/2.9.0 libwww-FM/2.14 SSL-MM/1.4.1";

fn crawl_by_sums(site: &Site, addresses: std::ops::Range<u32>) -> usize {
    addresses.map(|number| site.forwarded(&site.with_limited_pass(Call::page("/").from(&scattered(number))), 30)).sum()
}

#[test]
fn another_limited_pass_gains_an_address_little() {
    let site = Site::new(GATE);
    let taken: usize = (0..10).map(|_| site.forwarded(&site.with_limited_pass(Call::page("/")), 30)).sum();
    assert_eq!(taken, 45);
}

#[test]
fn browser_passes_share_a_ceiling_and_the_click_leads_past_it() {
    let site = Site::new(GATE);
    let read = |(reader, browser): (u32, Call)| {
        site.served((0..40).map(|page| browser.clone().to(&format!("/{reader}/{page}"))))
    };
    assert_eq!((0..5).map(|reader| (reader, site.browser())).map(read).sum::<usize>(), 120);
    let neighbour = site.browser();
    assert_eq!(site.action(&neighbour.clone().to("/0/0")), "forward");
    assert_eq!(site.send(&neighbour).offer()["kind"], "click");
    assert_eq!(site.action(&neighbour.clone().cookie(&site.earn(&neighbour))), "forward");
}

#[test]
fn sums_from_many_addresses_get_under_a_page_a_second() {
    let site = Site::new(GATE);
    assert_eq!(crawl_by_sums(&site, 0..50), 200);
    let later: usize =
        (1..=60).map(|minute| (site.wait(60), crawl_by_sums(&site, minute * 50..minute * 50 + 20)).1).sum();
    assert!(later <= 3600, "{later} in an hour");
}

#[test]
fn a_text_browser_gets_through_such_a_crawl_at_worst_after_the_stated_wait() {
    let site = Site::new(GATE);
    let lynx = |address: &str| site.with_limited_pass(Call::page("/").without("sec-").agent(LYNX).from(address));
    crawl_by_sums(&site, 0..50);
    assert_eq!(site.action(&lynx("203.0.113.1")), "forward");
    for host in 0..5 {
        site.forwarded(&lynx(&format!("198.51.100.{host}")), 30);
    }
    let late = lynx("203.0.113.2");
    let seen = site.send(&late);
    assert_eq!((seen.status, seen.header("retry-after")), (429, Some("15")));
    assert!(seen.body.contains("You can go on in 15 s."));
    site.wait(15);
    assert_eq!(site.action(&late), "forward");
}
