//! What one proxy of a fleet spends before it can have heard from the others.

use crate::testing::{Call, FEED_READER, Site, scattered};

const FLEET: &str = r#""fleet": {"upstream": "webdis"}"#;
const DELAY: u32 = 3;

fn gated_fleet() -> Site {
    Site::new(&format!(r#"{FLEET}, "mode": "gate""#))
}

#[test]
fn a_burst_of_data_gets_half_of_what_is_left_and_a_patient_client_gets_it_all() {
    let site = Site::new(FLEET);
    let bursts = [(); 8].map(|()| (site.forwarded(&Call::data("/api"), 60), site.wait(DELAY)).0);
    assert_eq!(bursts, [50, 25, 13, 6, 3, 2, 1, 0]);
}

#[test]
fn data_is_paced_however_it_is_asked_for() {
    for ask in [Call::page, Call::image] {
        let site = Site::new(FLEET);
        site.send(&Call::page("/"));
        let taken = site.forwarded(&ask("/x").answered("content-type", "application/json"), 200);
        assert!((10..=50).contains(&taken), "{taken}");
    }
}

#[test]
fn every_page_that_is_let_in_gets_its_images_and_its_calls() {
    for (earlier_calls, pause) in (0..70).flat_map(|calls| [(calls, 0), (calls, DELAY)]) {
        let site = Site::new(FLEET);
        site.forwarded(&Call::data("/api"), earlier_calls);
        site.wait(pause);
        let is_let_in = site.action(&Call::page("/")) == "forward";
        assert!(is_let_in || earlier_calls > 10);
        if is_let_in {
            let taken = (site.forwarded(&Call::image("/a.png"), 300), site.forwarded(&Call::data("/api"), 40));
            assert_eq!(taken, (300, 40), "after {earlier_calls} calls and {pause} s");
        }
    }
}

#[test]
fn calls_that_bring_assets_are_not_paced() {
    let tile = Call::data("/tile").answered("content-type", "image/png");
    assert_eq!(Site::new(FLEET).forwarded(&tile, 300), 300);
}

#[test]
fn a_limited_pass_is_told_of_a_short_wait_and_then_goes_on() {
    let site = gated_fleet();
    let reader = site.with_limited_pass(Call::page("/"));
    assert_eq!(site.forwarded(&reader, 30), 23);
    assert_eq!(site.send(&reader).header("retry-after"), Some("3"));
    site.wait(DELAY);
    assert_eq!(site.forwarded(&reader, 7), 7);
}

#[test]
fn limited_passes_from_many_addresses_get_half_of_the_site_s_ceiling_at_once() {
    let site = gated_fleet();
    let take = |number| site.forwarded(&site.with_limited_pass(Call::page("/").from(&scattered(number))), 10);
    assert_eq!((0..50).map(take).sum::<usize>(), 100);
}

#[test]
fn agents_get_half_of_a_shared_budget_at_once() {
    let site = Site::new(FLEET);
    let reader = |number| Call::bare(&format!("/post/{number}")).agent(FEED_READER).from(&scattered(number));
    assert_eq!(site.served((0..300).map(reader)), 125);
    assert_eq!(site.send(&reader(300)).header("retry-after"), Some("3"));
}

#[test]
fn a_browser_pass_is_not_paced() {
    let site = gated_fleet();
    let call = site.browser().header("sec-fetch-mode", "cors").header("sec-fetch-dest", "empty");
    assert_eq!(site.forwarded(&call, 2000), 2000);
}
