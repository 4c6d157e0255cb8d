//! Pages, data and assets, each counted by what the upstream returns.

use crate::testing::{Call, FIREFOX, Site};

fn fragment(client: &Call) -> Call {
    client.clone().header("sec-fetch-mode", "cors").header("sec-fetch-dest", "empty").header("accept", "*/*")
}

#[test]
fn data_runs_out_however_it_is_asked_for() {
    let answers = [("content-type", "application/json"), ("content-type", "application/pdf"), (":status", "404")];
    for ask in [Call::page, Call::data, Call::image] {
        for (name, value) in answers {
            let taken = Site::new("").forwarded(&ask("/x").answered(name, value), 400);
            assert!((30..=100).contains(&taken), "{taken} of {value} as {:?}", ask("/x").headers);
        }
    }
}

#[test]
fn a_first_page_loads_whole_before_any_pass_exists() {
    let site = Site::new("");
    assert_eq!(site.action(&Call::page("/")), "forward");
    assert_eq!((site.forwarded(&Call::image("/a.png"), 300), site.forwarded(&Call::data("/api"), 40)), (300, 40));
}

#[test]
fn the_last_page_on_a_shared_address_gets_its_style_sheet_and_its_calls() {
    let site = Site::new("");
    assert_eq!(site.action(&fragment(&Call::page("/part"))), "forward");
    assert_eq!(site.forwarded(&Call::page("/"), 20), 9);
    let sheet = Call::image("/site").header("sec-fetch-dest", "style").answered("content-type", "text/css");
    assert_eq!((site.forwarded(&sheet, 5), site.forwarded(&Call::data("/api"), 40)), (5, 40));
}

#[test]
fn a_page_that_comes_back_past_the_allowance_is_withheld() {
    let site = Site::new("");
    site.forwarded(&Call::page("/"), 10);
    let seen = site.send(&fragment(&Call::page("/")).answered("etag", "\"1\""));
    assert_eq!((seen.status, seen.body.as_str(), seen.header("etag")), (403, "", None));
    assert_eq!((seen.action.as_str(), seen.header("cache-control")), ("challenge", Some("no-store")));
}

#[test]
fn the_answer_to_a_write_is_never_withheld() {
    let site = Site::new("");
    site.forwarded(&Call::page("/"), 10);
    assert_eq!(site.send(&fragment(&Call::page("/")).header(":method", "POST")).status, 200);
}

#[test]
fn html_that_a_script_fetches_leaves_a_pass_its_pages() {
    let site = Site::new(r#""mode": "gate""#);
    let reader = site.browser();
    for _search in 0..5 {
        assert_eq!(site.forwarded(&fragment(&reader), 400), 400);
        site.wait(15);
    }
    assert_eq!(site.forwarded(&reader.clone().header("sec-purpose", "prefetch"), 100), 100);
    assert_eq!(site.forwarded(&reader, 50), 40);
}

#[test]
fn a_page_may_poll_each_second_all_day() {
    let site = Site::new(r#""mode": "gate""#);
    let poll = fragment(&site.browser());
    assert!((0..80_000).all(|_| (site.action(&poll), site.wait(1)).0 == "forward"));
}

#[test]
fn a_browser_pass_meets_the_click_after_its_data_and_a_human_one_keeps_its_pages() {
    let site = Site::new(r#""mode": "gate", "pass": {"browser_data": 50, "human_data": 70}"#);
    let reader = site.browser();
    assert_eq!(site.forwarded(&fragment(&reader), 99), 50);
    assert_eq!(site.send(&reader).offer()["kind"], "click");
    let suspect = Call::page("/").agent(FIREFOX);
    let person = suspect.clone().cookie(&site.earn(&suspect));
    assert_eq!(site.forwarded(&fragment(&person), 99), 70);
    assert_eq!(site.action(&person), "forward");
}
