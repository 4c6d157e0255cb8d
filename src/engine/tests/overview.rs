//! What the overview says of a crawl, of people and of a day.

use serde_json::{Value, json};

use crate::testing::{ADMIN, Call, FEED_READER, HUMAN_ROUTE, Site, proof, scattered};
use crate::time::{DAY, HOUR};

fn overview(site: &Site, query: &str) -> Value {
    site.wait(1);
    site.api("GET", &format!("overview?{query}")).json()
}

fn answers(overview: &Value) -> Vec<&str> {
    overview["crawl"]["answers"].as_array().unwrap().iter().map(|pair| pair["answer"].as_str().unwrap()).collect()
}

fn names(list: &Value) -> Vec<&str> {
    let mut names = Vec::from_iter(list.as_array().unwrap().iter().map(|entry| entry["name"].as_str().unwrap()));
    names.sort_unstable();
    names
}

/// Each of these simulated readers opens a page and passes the check behind it.
fn read(site: &Site, readers: u32) {
    for reader in (0..readers).map(|number| Call::page("/").from(&scattered(number))) {
        site.send(&reader);
        site.probe(&reader, &json!({}));
    }
}

fn crawl(site: &Site, address: impl Fn(u32) -> String) {
    for number in 0..600 {
        let call = Call::page(&format!("/doku.php?id=page{number}&do=diff")).from(&address(number));
        site.finish(&call, site.begin_on(number as usize, &call));
    }
}

#[test]
fn a_crawl_from_three_networks_is_named_and_each_row_has_its_decisions() {
    for (mode, outcome) in
        [("protect", "and stopped"), ("observe", "600 of its requests through. It would have stopped")]
    {
        let site = Site::with_workers(2, &format!(r#"{ADMIN}, "mode": "{mode}""#));
        read(&site, 43);
        assert_eq!(overview(&site, "")["crawl"]["is_on"], false);
        crawl(&site, |number| format!("45.7.{}.{}", number % 3, number / 3));
        let seen = overview(&site, "");
        assert_eq!(names(&seen["crawl"]["networks"]), ["45.7.0.0/24", "45.7.1.0/24", "45.7.2.0/24"]);
        let answers = answers(&seen);
        assert_eq!(answers[0], "Yes. It made 600 of the last 643 requests for pages.");
        assert_eq!(answers[2], "Mostly URLs like /doku.php?do=diff&id on shop.example.");
        assert!(answers[3].contains(outcome), "{}", answers[3]);
        assert_eq!(
            [
                &seen["top"]["networks"][2]["count"],
                &seen["top"]["kinds"][0]["count"],
                &seen["top"]["hosts"][0]["count"]
            ],
            [200, 600, 643]
        );
        for filter in ["address=45.7.2.0/24", "kind=/doku.php%3Fdo%3Ddiff%26id", "host=shop.example"] {
            assert!(site.api("GET", &format!("decisions?{filter}")).json()["total"].as_u64() > Some(100), "{filter}");
        }
        site.wait(600);
        assert_eq!(overview(&site, "")["crawl"]["is_on"], false);
    }
}

#[test]
fn a_crawl_from_everywhere_blames_no_network() {
    let site = Site::new(ADMIN);
    crawl(&site, scattered);
    let seen = overview(&site, "");
    assert!(
        answers(&seen)[1].starts_with("It comes from many networks. It calls itself “Mozilla"),
        "{:?}",
        answers(&seen)
    );
    assert_eq!(seen["crawl"]["networks"], json!([]));
    site.served((0..900).map(|number| Call::bare("/").agent("curl/8").from(&scattered(number))));
    assert!(
        answers(&overview(&site, ""))[1].contains("more than one crawl, with the user agents “curl/8” and “Mozilla")
    );
}

#[test]
fn a_crawl_that_passes_is_seen_and_a_lecture_hall_at_a_gate_is_none() {
    let site = Site::new(&format!(r#"{ADMIN}, "mode": "gate""#));
    for student in 0..150 {
        let reader = Call::page("/").from("198.51.100.1");
        let reader = reader.clone().cookie(&site.earn(&reader));
        site.served((0..4).map(|page| reader.clone().to(&format!("/notes/{}", (student * page) % 90))));
    }
    assert_eq!(overview(&site, "")["crawl"]["is_on"], false);
    for pass in 0..10 {
        let solver = Call::page("/").from(&format!("45.7.0.{pass}"));
        let solver = solver.clone().cookie(&site.earn(&solver));
        site.served((0..30).map(|page| solver.clone().to(&format!("/wiki/{pass}-{page}"))));
    }
    let seen = overview(&site, "");
    assert_eq!(
        (names(&seen["crawl"]["networks"]), answers(&seen)[3]),
        (vec!["45.7.0.0/24"], "Stile let 300 of its requests through, and stopped 10.")
    );
}

#[test]
fn a_heavy_network_stands_out_of_a_flood_in_fixed_memory() {
    let site = Site::new(ADMIN);
    for number in 0..60_000 {
        let address = if number % 10 == 0 { "45.7.0.1".into() } else { scattered(number) };
        site.send(&Call::bare("/").agent(&format!("curl/{number}")).from(&address));
        if number % 2000 == 0 {
            site.wait(1);
        }
    }
    let first = overview(&site, "")["top"]["networks"][0].take();
    assert!(first["name"] == "45.7.0.0/24" && (5400..6600).contains(&first["count"].as_u64().unwrap()), "{first}");
    let key = format!("stile/top1.h{}", site.now() / HOUR % 768);
    assert!(crate::Store::get(&*site.store, &key).unwrap().0.len() < 8000);
}

#[test]
fn only_those_who_went_on_to_pass_count_as_bothered() {
    let routes = r#""routes": [{"path_prefix": "/in", "mode": "gate"}, {"path_prefix": "/human", "require": "human"}]"#;
    let site = Site::new(&format!(r#"{ADMIN}, {routes}, "new_urls": {{"burst": 1}}"#));
    let [checked, clicking, leaving] =
        [("/in", 1), ("/human", 2), ("/in", 3)].map(|(path, host)| Call::page(path).from(&format!("45.{host}.0.1")));
    let offers = [&checked, &clicking, &leaving].map(|call| site.send(call).offer());
    site.wait(2);
    let cookie = site.send(&proof(&checked, &offers[0])).cookie();
    site.wait(5);
    site.send(&proof(&clicking, &offers[1]));
    site.probe(&Call::page("/").from("45.4.0.1"), &json!({}));
    let waiting = |path: &str| site.send(&checked.clone().cookie(&cookie).to(path));
    let told: u64 = [waiting("/a"), waiting("/b"), waiting("/b")][1].header("retry-after").unwrap().parse().unwrap();
    let people = overview(&site, "")["people"].take();
    let figures =
        ["check", "click", "wait"].map(|met| ["visitors", "seconds"].map(|key| people[met][key].as_u64().unwrap()));
    assert_eq!(figures, [[1, 2], [1, 7], [1, told]]);
}

#[test]
fn any_day_can_be_chosen_and_welcome_agents_are_good_bots() {
    let site = Site::new(&format!("{ADMIN}, {HUMAN_ROUTE}"));
    let (began, midnight) = (site.now() + 1, site.now() - site.now() % DAY);
    site.forwarded(&Call::bare("/").agent(FEED_READER).from("45.7.0.1"), 3);
    site.wait(1);
    site.wait(2 * DAY);
    site.send(&Call::page("/"));
    let then = overview(&site, &format!("midnight={midnight}&until={}", midnight + DAY));
    assert_eq!([&then["today"]["attempts"], &then["today"]["good_bots"], &then["history"]["since"]], [3, 3, began]);
    assert_eq!(
        (names(&then["top"]["networks"]), names(&overview(&site, "")["top"]["networks"])),
        (vec!["45.7.0.0/24"], vec!["192.0.2.0/24"])
    );
}
