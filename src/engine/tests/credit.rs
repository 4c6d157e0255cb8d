//! Groups that have had more than they have proven must pay first.

use serde_json::json;

use crate::testing::{ADMIN, CHROME, Call, GOOGLEBOT, Site, hand_click, scattered};
use crate::time::HOUR;

fn crawler(number: u32) -> Call {
    Call::page(&format!("/w/index.php?oldid={number}")).from(&scattered(number))
}

/// It shares nothing with the last one but the site.
fn varied(number: u32) -> Call {
    let version = 100 + number % 40;
    let call =
        Call::page(&format!("/{number}/")).from(&scattered(number)).agent(&CHROME.replace("140", &version.to_string()));
    call.header("sec-ch-ua", format!(r#""Chromium";v="{version}""#))
        .header("accept-language", format!("en,de;q=0.{number}"))
}

fn reader() -> Call {
    Call::page("/wiki/Main").from("203.0.113.9")
}

#[test]
fn a_crawl_from_many_addresses_is_held_and_others_notice_nothing() {
    let site = Site::new("");
    assert_eq!(site.served((0..2000).map(crawler)), 41);
    site.wait(1);
    assert_eq!(site.send(&crawler(2000)).offer()["kind"], "invisible");
    assert_eq!(site.action(&reader()), "forward");
    assert_eq!(site.action(&Call::bare("/w/index.php?oldid=1").agent(GOOGLEBOT)), "forward");
}

#[test]
fn a_crawl_that_varies_everything_is_held_by_the_site_s_own_floor() {
    assert_eq!(Site::new("").served((0..2000).map(varied)), 90);
}

#[test]
fn one_network_is_held_however_its_requests_differ() {
    let networks: [fn(u32) -> String; 2] =
        [|host| format!("198.51.100.{}", host % 250), |host| format!("2001:db8:7:{host:x}::1")];
    for address in networks {
        let site = Site::new("");
        assert_eq!(site.served((0..800).map(|number| varied(number).from(&address(number)))), 41);
        assert_eq!(site.action(&reader()), "forward");
    }
}

#[test]
fn data_and_false_assets_are_lent_too() {
    let json = |number| Call::data(&format!("/api/{number}")).from(&scattered(number));
    assert_eq!(Site::new("").served((0..800).map(json)), 41);
    let disguised = |number| Call::image(&format!("/{number}/a.png")).from(&scattered(number));
    assert!(Site::new("").served((0..800).map(|number| disguised(number).answered("content-type", "text/html"))) < 100);
    assert_eq!(Site::new("").served((0..800).map(disguised)), 800);
}

#[test]
fn pages_that_pose_as_a_page_s_own_requests_are_lent_in_full() {
    for disguise in [Call::image, Call::data] {
        let visit = |number| {
            let disguised = disguise(&format!("/{number}/more")).answered("content-type", "text/html");
            std::iter::once(crawler(number)).chain(vec![disguised.from(&scattered(number)); 9])
        };
        let site = Site::new("");
        let served = site.served((0..200).flat_map(visit));
        assert!(served <= 110, "{served}");
    }
}

#[test]
fn visitors_repay_for_missing_images_that_the_site_answers_with_a_page() {
    let site = Site::new(r#""credit": {"click": false}"#);
    for number in 0..300 {
        let visitor = crawler(number).header("referer", "https://shop.example/w/index.php?x");
        let image = Call::image("/a.png").header("referer", "https://shop.example/w/index.php?x");
        assert_eq!(site.action(&visitor), "forward", "{number}");
        assert_eq!(site.forwarded(&image.from(&scattered(number)).answered("content-type", "text/html"), 4), 4);
        site.probe(&visitor, &json!({}));
    }
}

#[test]
fn a_person_in_a_held_group_passes_the_check_and_a_page_that_was_let_in_keeps_working() {
    let site = Site::new("");
    site.served((0..500).map(varied));
    assert_eq!(site.action(&reader().cookie(&site.earn(&reader()))), "forward");
    for call in [Call::image("/a.png"), Call::data("/api")] {
        assert_eq!(site.action(&call.from(&scattered(0))), "forward");
    }
}

#[test]
fn visitors_who_repay_are_never_held() {
    let site = Site::new("");
    for number in 0..500 {
        let visitor = crawler(number).header("referer", "https://shop.example/w/index.php?x");
        assert_eq!(site.action(&visitor), "forward", "{number}");
        let cookie = site.probe(&visitor, &json!({})).cookie();
        if number % 10 == 0 {
            site.report(&visitor.cookie(&cookie), &hand_click(number as u16 / 10));
        }
    }
}

#[test]
fn on_a_busy_site_credit_holds_a_fast_crawl_and_no_surge_shuts_out_search_engines() {
    let site = Site::new(r#""surge": {"pages": 100}, "credit": {"click": false}"#);
    for visitor in (0..200).map(|number| crawler(number).header("referer", "https://shop.example/w/index.php?x")) {
        site.send(&visitor);
        site.probe(&visitor, &json!({}));
    }
    site.wait(61);
    assert!((100..400).contains(&site.served((200..2000).map(crawler))));
    site.wait(1);
    assert_eq!(site.action(&Call::bare("/wiki/Main").agent(GOOGLEBOT)), "forward");
}

#[test]
fn a_replayed_proof_repays_nothing() {
    let site = Site::new("");
    site.served((0..200).map(varied));
    let answer = crate::testing::proof(&reader(), &site.send(&reader()).offer());
    (0..300).for_each(|_| drop(site.send(&answer)));
    assert_eq!(site.served((200..300).map(varied)), 0);
}

#[test]
fn one_address_cannot_put_a_group_in_debt_or_keep_it_there() {
    let site = Site::new("");
    site.served((0..100).map(crawler));
    for _minute in 0..60 {
        site.forwarded(&crawler(0), 100);
        site.wait(60);
    }
    assert_eq!(site.action(&crawler(999)), "forward");
}

#[test]
fn a_group_whose_passes_show_no_person_gets_the_click() {
    let site = Site::new(r#""mode": "protect""#);
    let visit = |number| {
        let visitor = crawler(number).header("referer", "https://shop.example/w/index.php?x");
        (site.action(&visitor), site.probe(&visitor, &json!({}))).1.header("set-cookie").is_some()
    };
    assert!((70..100).contains(&(0..300).filter(|number| visit(*number)).count()));
    assert_eq!(site.send(&crawler(300)).offer()["kind"], "click");
    assert_eq!(site.action(&reader()), "forward");
}

#[test]
fn the_operator_is_told_in_words_when_a_debt_begins_and_ends() {
    let site = Site::new(ADMIN);
    site.served((0..300).map(crawler));
    site.wait(1);
    let debtors = site.api("GET", "overview").json()["debtors"].take();
    assert_eq!(debtors.as_array().unwrap().len(), 1);
    assert_eq!(debtors[0]["group"], "Chrome 140 on Windows, in /w/ with a query");
    assert_eq!((&debtors[0]["lent"], &debtors[0]["repaid"]), (&json!(300), &json!(0)));
    assert!(site.engine.gauges(site.now()).contains(&("groups_in_debt", 1)));
    site.wait(HOUR);
    assert_eq!((site.events("debt-begins").len(), site.events("debt-ends").len()), (1, 1));
    assert_eq!(site.action(&crawler(999)), "forward");
}

#[test]
fn observe_shows_what_it_would_do() {
    let site = Site::new(r#""mode": "observe""#);
    assert_eq!(site.served((0..60).map(crawler)), 60);
    let would = site.events("decision").into_iter().filter(|line| line["would"] == "challenge");
    assert_eq!(would.filter(|line| line["reason"] == "group-in-debt").count(), 19);
    assert_eq!(site.events("debt-begins").len(), 1);
}

#[test]
fn turning_off_surges_turns_off_credit() {
    for settings in [r#""surge": {"pages": 0}"#, r#""credit": {"floor": 0}"#] {
        assert_eq!(Site::new(settings).served((0..500).map(crawler)), 500);
    }
}
