use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use crate::testing::{Call, Seen, Site, click, encode, hand_click, proof_over, report, ruled_click, seeded};
use crate::time::DAY;

const ASKING: &str = r#""rules": [{"path_prefix": "/pay", "action": "challenge"}]"#;

/// A jump to the centre and a press of no duration, as voice control and scripts both click.
fn jump(number: i32) -> Value {
    let mut jump = click(number);
    let changes = json!({"heldMs": 0, "hoverMs": 0, "pauseMs": 0, "passedControls": 0, "offset": [100, 20]});
    jump.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    json!({"clicks": [jump], "pointer": ([[900 * 4, 300, 170], [1, 0, 0], [2, 0, 0]].concat().repeat(5))})
}

fn answer(site: &Site, offer: &Value, behavior: Value, is_driven: bool) -> Seen {
    let report = report(&Call::page("/"), &json!({"behavior": behavior, "frame": {"stackWasRead": is_driven}}));
    site.send(&proof_over(&Call::page("/"), offer, &encode(&report)))
}

fn press(site: &Site, behavior: Value, is_driven: bool) -> Seen {
    answer(site, &site.send(&Call::page("/pay")).offer(), behavior, is_driven)
}

#[test]
fn a_hand_a_finger_or_typing_raises_the_pass() {
    let keys = [400, 170, 310, 210, 900, 150, 260, 190, 520, 230, 340, 130, 700, 180, 290, 200];
    let keys: Vec<_> = keys.iter().enumerate().map(|(index, ms)| ms + index % 2).collect();
    for batch in [hand_click(1), json!({"touch": hand_click(1)["pointer"]}), json!({"keys": keys})] {
        let site = Site::new("");
        let cookie = site.report(&site.browser(), &batch).cookie();
        assert_eq!(site.send(&Call::page("/").cookie(&cookie)).verdict, "human", "{batch}");
    }
}

#[test]
fn showing_the_old_cookie_again_does_not_refill_a_raised_pass() {
    let site = Site::new(r#""pass": {"human_pages": 5}"#);
    let browser = site.browser();
    let human = Call::page("/").cookie(&site.report(&browser, &hand_click(1)).cookie());
    assert_eq!(site.forwarded(&human, 9), 5);
    site.report(&browser, &hand_click(2));
    assert_eq!(site.action(&human), "throttle");
}

#[test]
fn a_script_lowers_the_pass_and_no_old_cookie_or_background_check_brings_it_back() {
    let site = Site::new("");
    let browser = site.browser();
    let human = Call::page("/").cookie(&site.report(&browser, &hand_click(1)).cookie());
    site.report(&human, &ruled_click());
    assert_eq!(site.report(&human, &ruled_click()).json()["result"]["verdict"], "suspect");
    for client in [&human, &browser] {
        assert_eq!(site.send(client).offer()["kind"], "click");
        assert_eq!(site.report(client, &hand_click(2)).header("set-cookie"), None);
        assert_eq!(site.probe(client, &json!({})).header("set-cookie"), None);
    }
    assert_eq!(site.send(&human.clone().cookie(&site.earn(&human))).verdict, "human");
}

#[test]
fn a_browser_that_only_turns_pages_meets_the_click_and_the_background_check_is_no_way_round() {
    let site = Site::new("");
    let browser = site.browser();
    site.forwarded(&browser, 40);
    assert_eq!(site.probe(&browser, &json!({})).header("set-cookie"), None);
    assert_eq!(site.send(&browser).offer()["kind"], "click");
}

#[test]
fn absence_and_assistive_input_never_lower_a_pass_by_default() {
    let by_key = |number: i32| json!({"clicks": [{"trusted": true, "gapMs": 800 + 450 * (number % 4)}]});
    let by_reader = |number: i32| json!({"clicks": [{"trusted": true, "device": "mouse", "gapMs": 600 * number, "offset": [100, 20]}]});
    let by_touch =
        |number: i32| json!({"clicks": [{"trusted": true, "device": "touch", "gapMs": 600 * number, "heldMs": 0}]});
    let by_switch = |_: i32| json!({"clicks": [{"trusted": true, "gapMs": 3000}]});
    for visitor in [jump, by_key, by_reader, by_touch, by_switch, |_| json!({})] as [fn(i32) -> Value; 6] {
        let site = Site::new("");
        let client = site.browser();
        for page in 1..=18 {
            let mut batch = visitor(page);
            batch["views"] = json!([{"path": page, "length": 900 * page, "ms": 3000 * (page % 5 + 1)}]);
            assert_eq!(site.report(&client, &batch).json()["status"], "pass", "{batch}");
        }
    }
}

#[test]
fn the_click_challenge_judges_the_press() {
    let mut injected = hand_click(3);
    injected["clicks"][0]["pressure"] = 0.into();
    let by_key = json!({"clicks": [{"trusted": true}]});
    for (behavior, is_driven, passes) in [
        (hand_click(1), false, true),
        (hand_click(2), true, true),
        (by_key.clone(), false, true),
        (by_key, true, false),
        // Each is a time since the last, doubled, and plus 1 for a release.
        (json!({"clicks": [{"trusted": true}], "keys": [1800, 2 * 90 + 1]}), false, true),
        (json!({"clicks": [{"trusted": true}], "keys": [1800]}), false, true),
        (json!({"clicks": [{"trusted": true}], "keys": [1800, 2 * 3 + 1]}), false, false),
        (json!({"clicks": [{"trusted": false}]}), false, false),
        (Value::Null, false, false),
        (ruled_click(), false, false),
        (injected, false, false),
        (jump(1), false, false),
        (
            json!({"clicks": [{"trusted": true, "device": "mouse", "aimed": true, "pressure": 0.5, "heldMs": 80, "lastStep": 200}]}),
            false,
            false,
        ),
    ] {
        let seen = press(&Site::new(ASKING), behavior.clone(), is_driven);
        assert_eq!(
            (seen.json()["level"] == "human", seen.offer()["kind"] == "arithmetic"),
            (passes, !passes),
            "{behavior}"
        );
    }
}

#[test]
fn after_a_doubted_press_the_sum_lets_a_person_through_for_good_and_a_driver_only_a_little() {
    let site = Site::new(ASKING);
    let person = answer(&site, &press(&site, ruled_click(), false).offer(), Value::Null, false);
    assert_eq!(site.report(&Call::page("/").cookie(&person.cookie()), &ruled_click()).json()["level"], "human");
    let driver = answer(&site, &press(&site, jump(1), true).offer(), Value::Null, true);
    assert_eq!(driver.json()["level"], "limited");
    assert_eq!(site.report(&Call::page("/").cookie(&driver.cookie()), &hand_click(1)).json()["level"], "limited");
}

#[test]
fn history_follows_a_visitor_to_their_next_pass_for_seven_days() {
    for (absence, is_remembered) in [(6 * DAY, true), (7 * DAY, false)] {
        let site = Site::new(r#""probe": {"expose": true}"#);
        let first = site.browser();
        site.report(&first, &json!({"untrusted": 30}));
        site.wait(absence);
        let next = Call::page("/").cookie(&site.probe(&first, &json!({})).cookie());
        assert_eq!(site.report(&next, &json!({})).body.contains("untrusted-events"), is_remembered);
    }
}

#[test]
fn reports_are_limited_in_rate_and_size_and_take_no_more_room() {
    let site = Site::new("");
    let client = site.browser();
    site.report(&client, &json!({}));
    let room = site.store.bytes();
    assert_eq!((0..30).filter(|_| site.report(&client, &json!({"views": [{"path": 1}]})).status == 200).count(), 19);
    assert_eq!(site.store.bytes(), room);
    assert_eq!(site.report(&client, &json!({"pointer": vec![1; 3000]})).status, 400);
}

#[test]
fn no_numbers_in_a_batch_cause_a_panic() {
    let site = Site::new(r#""scoring": {"challenge_at": 100, "block_at": 100, "defaults": false}"#);
    let signed = || prop_oneof![Just(i32::MIN), Just(i32::MAX), -50..50, any::<i32>()];
    let batches = (prop::collection::vec(signed(), 0..90), prop::array::uniform6(signed()));
    let client = site.browser();
    let check = |(stream, [a, b, c, d, e, f]): (Vec<i32>, [i32; 6])| {
        let click = json!({"trusted": true, "device": "mouse", "aimed": true, "gapMs": a as u32, "target": [a, b, c, d], "offset": [e, f]});
        let batch = json!({
            "pointer": stream, "touch": stream, "keys": stream.iter().map(|&number| number as u32).collect::<Vec<_>>(), "clicks": [click],
            "scrolls": vec![(a as u32, b); 7], "views": [{"length": c as u32, "ms": d as u32}], "page": {"ms": e as u32}, "link": {"seconds": f as u32},
        });
        site.wait(4);
        prop_assert_eq!(site.report(&client, &batch).status, 200);
        Ok(())
    };
    TestRunner::new(seeded()).run(&batches, check).unwrap();
}
