use serde_json::{Value, json};

use crate::testing::{Site, click, hand_click, ruled_click};

/// Every signal is on, and none can lower the pass.
fn site() -> Site {
    Site::new(
        r#""probe": {"expose": true}, "scoring": {"challenge_at": 100, "block_at": 100, "signals": {"no-interruption": 1}}"#,
    )
}

/// What fires after these batches, each from a new page.
fn signals(batches: &[Value]) -> String {
    let site = site();
    let client = site.browser();
    let last = batches.iter().map(|batch| site.report(&client, batch).json()).last().unwrap();
    last["result"]["triggeredSignals"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(Value::as_str)
        .collect::<Vec<_>>()
        .join(" ")
}

/// Clicks, one a batch, with `changes` to each; the visitor is otherwise as noisy as a person.
fn clicks(count: i32, changes: Value) -> Vec<Value> {
    let changed = |number| {
        let mut click = click(number);
        click.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        json!({"clicks": [click], "corrections": 1, "decorative": 1})
    };
    (1..=count).map(changed).collect()
}

fn views(pages: &[(u16, u32, u32)], interruptions: u16) -> Vec<Value> {
    let view = |(path, length, ms): &(u16, u32, u32)| json!({"views": [{"path": path, "length": length, "ms": ms}], "interruptions": interruptions});
    pages.iter().map(view).collect()
}

#[test]
fn each_signal_about_clicks_waits_for_its_evidence() {
    assert_eq!(signals(&clicks(12, json!({}))), "");
    for (expected, least, changes) in [
        ("interaction-timing", 3, json!({"heldMs": 1})),
        ("injected-input", 2, json!({"pressure": 0})),
        ("dead-centre", 3, json!({"offset": [100, 20], "target": [5, 5, 200, 40]})),
        ("equal-intervals", 5, json!({"gapMs": 2000})),
        ("no-hesitation", 6, json!({"pauseMs": 0, "hoverMs": 20})),
        ("over-efficient", 6, json!({"passedControls": 0, "hoverMs": 200})),
        ("layout-blind", 5, json!({"offset": [10, 10]})),
    ] {
        assert_eq!(signals(&clicks(least, changes.clone())), expected);
        assert_eq!(signals(&clicks(least - 1, changes)), "", "{expected}");
    }
}

#[test]
fn missing_noise_takes_plenty_of_effort_to_show() {
    let tidy = |count| (1..=count).map(|number| json!({"clicks": [click(number)]})).collect::<Vec<_>>();
    assert_eq!(signals(&tidy(5)), "");
    assert_eq!(signals(&tidy(6)), "no-decorative-contact");
    assert_eq!(signals(&tidy(10)), "no-corrections no-decorative-contact");
}

#[test]
fn signals_about_pages_are_measured_across_them() {
    let varied: Vec<_> =
        (1..=8).map(|page| (page, 3000 * u32::from(page * page), 4000 * u32::from(page % 3 + 1))).collect();
    assert_eq!(signals(&views(&varied, 1)), "");
    assert_eq!(signals(&views(&varied, 0)), "no-interruption");
    assert_eq!(signals(&views(&varied[1..], 0)), "");
    let timed: Vec<_> = varied.iter().map(|&(path, length, _)| (path, length, 5000)).collect();
    assert_eq!(signals(&views(&timed, 1)), "constant-reading");
    let alike: Vec<_> = timed.iter().map(|&(path, _, ms)| (path, 3000, ms)).collect();
    assert_eq!(signals(&views(&alike, 1)), "");
    let with_paths = |paths: [u16; 8]| {
        views(&varied.iter().zip(paths).map(|(view, path)| (path, view.1, view.2)).collect::<Vec<_>>(), 1)
    };
    assert_eq!(signals(&with_paths([1, 2, 1, 2, 1, 2, 1, 2])), "repeated-navigation");
    assert_eq!(signals(&with_paths([1, 2, 1, 3, 1, 4, 1, 5])), "", "a list and its items");
    assert_eq!(signals(&with_paths([1; 8])), "", "reloading");
}

#[test]
fn paths_keys_scrolling_and_made_up_events_are_judged() {
    assert_eq!(signals(&[ruled_click()]), "mouse-movement");
    assert_eq!(signals(&[json!({"keys": ([162, 141].repeat(15))})]), "keyboard-pattern");
    assert_eq!(signals(&[json!({"scrolls": (vec![(1000, 400); 7])})]), "scroll-behavior");
    assert_eq!(
        signals(&[json!({"scrolls": [[900, 120], [700, 120], [1300, 120], [450, 120], [820, 120], [610, 120]]})]),
        ""
    );
    assert_eq!(signals(&[json!({"untrusted": 30})]), "untrusted-events");
    assert_eq!(signals(&[json!({"untrusted": 2})]), "");
}

#[test]
fn one_odd_batch_among_a_persons_is_forgiven() {
    assert_eq!(signals(&[hand_click(1), hand_click(2), ruled_click()]), "");
}

#[test]
fn a_trace_from_three_visitors_is_a_replay_and_from_one_is_not() {
    let site = site();
    let is_replay =
        |client| site.report(client, &hand_click(1)).json()["result"]["triggeredSignals"] == json!(["replayed-trace"]);
    let [first, second, third] = [site.browser(), site.browser(), site.browser()];
    assert_eq!([&first, &first, &first, &second, &third].map(is_replay), [false, false, false, false, true]);
}
