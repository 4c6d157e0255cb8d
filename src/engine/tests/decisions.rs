//! Finding a kept decision again, and what it says.

use serde_json::{Value, json};

use crate::testing::{ADMIN, Call, FEED_READER, Site, scattered};

fn found(site: &Site, filter: &str) -> Vec<Value> {
    site.api("GET", &format!("decisions?export=json&{filter}")).json()["decisions"].as_array().unwrap().clone()
}

fn curl(path: &str) -> Call {
    Call::bare(path).agent("curl/8.5.0").from("198.51.100.9")
}

#[test]
fn no_flood_of_programs_or_of_one_client_erases_a_persons_reference() {
    let floods: [fn(u32) -> Call; 3] = [
        |number| curl(&format!("/{number}")),
        |number| curl("/").from(&scattered(number)),
        |number| Call::page(&format!("/{number}")).from("192.0.2.200"),
    ];
    for flood in floods {
        let site = Site::with_workers(2, &format!(r#"{ADMIN}, "deny": ["192.0.2.0/24"]"#));
        let reference = site.send(&Call::page("/")).header("x-stile-reference").unwrap().to_owned();
        for number in 0..2400 {
            site.begin_on(number as usize, &flood(number));
            site.wait(u32::from(number % 4 == 0));
        }
        assert_eq!(found(&site, &format!("reference=%23%22{reference}%22.")).len(), 1);
    }
}

#[test]
fn repeats_are_one_row_that_has_their_count_and_every_reference() {
    let site = Site::with_workers(2, ADMIN);
    let mut references = Vec::new();
    for number in 0..1200 {
        let call = curl(&if number < 200 { "/same".into() } else { format!("/{number}") });
        references
            .extend(site.finish(&call, site.begin_on(number, &call)).header("x-stile-reference").map(String::from));
        site.wait(u32::from(number % 100 == 99));
    }
    let rows = found(&site, "");
    let count = |row: &Value| row["count"].as_u64().unwrap();
    assert!(
        rows.len() <= 20 && references.iter().all(|reference| rows.iter().any(|row| row["reference"] == **reference))
    );
    assert_eq!((rows.iter().map(count).sum::<u64>(), count(&found(&site, "path=same")[0])), (1200, 200));
    assert_eq!((&rows[0]["other_paths"], rows[0].get("writer")), (&json!(true), None));
}

#[test]
fn one_address_with_many_user_agents_leaves_the_rows_of_others() {
    let site = Site::new(ADMIN);
    site.send(&curl("/first").from("198.51.100.9"));
    for number in 0..1200 {
        site.send(&curl("/").agent(&format!("curl/8.{number}")));
        site.wait(u32::from(number % 10 == 9));
    }
    assert_eq!(found(&site, "path=first").len(), 1);
}

#[test]
fn each_filter_narrows() {
    let site = Site::new(ADMIN);
    site.send(&curl("/wiki/%D0%9C%D0%B8%D1%80").at("wiki.example"));
    site.wait(100);
    site.send(&Call::page("/basket"));
    let middle = site.now() - 50;
    for filter in ["host=WIKI.example:443", "path=мир", "agent=CURL", "reason=score", &format!("until={middle}")] {
        assert_eq!(Vec::from_iter(found(&site, filter).iter().map(|row| &row["host"])), ["wiki.example"], "{filter}");
    }
    assert_eq!(Vec::from_iter(found(&site, &format!("from={middle}")).iter().map(|row| &row["path"])), ["/basket"]);
}

#[test]
fn a_challenge_says_whether_it_was_passed_and_names_its_preset() {
    let site = Site::new(&format!(r#"{ADMIN}, "presets": ["mediawiki"]"#));
    let history = Call::page("/w/index.php?title=A&action=history");
    site.send(&history.clone().from("198.51.100.9"));
    site.earn(&history);
    site.wait(1);
    let rows = found(&site, "action=challenge");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["passed"])), [true, false]);
    assert_eq!(rows[0]["cause"], "The preset mediawiki");
}

#[test]
fn a_spent_shared_budget_is_named() {
    let site = Site::new(&format!(r#"{ADMIN}, "allowance": {{"claimed_pages": 2}}"#));
    site.served((0..3).map(|number| Call::bare(&format!("/{number}")).agent(FEED_READER).from(&scattered(number))));
    assert_eq!(found(&site, "action=throttle")[0]["cause"], "The budget that all agents of the category feed share");
}

#[test]
fn a_block_after_a_failed_probe_shows_what_fired() {
    let site = Site::new(ADMIN);
    let cookie = site.probe(&Call::page("/"), &json!({"navigator": {"identity": {"webdriver": true}}})).cookie();
    site.send(&Call::page("/").cookie(&cookie));
    assert_eq!(found(&site, "reason=failed-probe")[0]["signals"][0][0], "webdriver");
}

#[test]
fn what_a_flood_leaves_out_is_put_down_to_nobody() {
    let site = Site::new(ADMIN);
    site.served((0..700).map(|number| curl("/").from(&scattered(number))));
    site.wait(1);
    site.send(&curl("/next"));
    assert_eq!(found(&site, "path=next")[0]["count"], 1);
}
