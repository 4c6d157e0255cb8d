//! The shipped scoring models, worked through.

use serde_json::{Value, json};

use crate::testing::{Call, GOOGLEBOT, Site, click, ruled_click};

const AD_GUARD: &str = include_str!("../../../examples/policies/ad-guard.json");
const WEIGHTED: &str = include_str!("../../../examples/policies/weighted-signals.json");

fn assert_rows(policy: &str, rows: &[(u64, &str, Value)]) {
    for (score, verdict, changes) in rows {
        let found = Site::with_policy(policy).assess(&Call::page("/"), changes);
        assert_eq!((found.1, found.0.as_str()), (*score, *verdict), "{changes} gave {}", found.2);
    }
}

#[test]
fn ad_guard_adds_up_and_turns_at_30_and_50() {
    let idle = json!({"watchedMs": 5000, "events": 0});
    let driven = json!({"identity": {"webdriver": true}});
    let backwards = json!({"response": 900, "domContent": 300, "load": 1});
    let bare = json!({"plugins": 0, "mimeTypes": 0, "pdfViewer": false, "hasChromeObject": false, "vendor": ""});
    assert_rows(
        AD_GUARD,
        &[
            (0, "browser", json!({"activity": {"watchedMs": 4900, "events": 0}})),
            (20 + 5, "browser", json!({"activity": idle, "timing": backwards})),
            (20 + 10, "suspect", json!({"activity": idle, "screen": {"colorDepth": 0}})),
            (40 - 15, "browser", json!({"navigator": driven, "activity": {"events": 3}})),
            (40 + 5, "suspect", json!({"navigator": driven, "timing": backwards})),
            (40 + 10, "bot", json!({"navigator": {"identity": {"webdriver": true, "languages": []}}})),
            (10, "browser", json!({"navigator": {"pluginsAreNative": false}})),
            (4 * 10, "suspect", json!({"navigator": bare, "worker": {"identity": {"agent": "HeadlessChrome"}}})),
            (
                4 * 15,
                "bot",
                json!({"frame": {"stackWasRead": true}, "traces": ["_Selenium_IDE_Recorder", "domAutomation", "_phantom", "$cdc_a"]}),
            ),
        ],
    );
}

#[test]
fn ad_guard_blocks_a_bot_user_agent_exempts_search_and_asks_a_suspect_a_sum() {
    let site = Site::with_policy(AD_GUARD);
    assert_eq!(site.action(&Call::bare("/").agent("curl/8.5.0")), "block");
    assert_eq!(site.log()[0]["score"], 50);
    assert_eq!(site.action(&Call::bare("/").agent(GOOGLEBOT)), "forward");
    site.probe(&Call::page("/"), &json!({"navigator": {"identity": {"webdriver": true}}}));
    assert_eq!(site.log().last().unwrap()["challenge"], "arithmetic");
}

/// The fifteen weights that the probe judges come to 9.
#[test]
fn weighted_signals_divides_by_what_was_judged_and_turns_at_20_and_50() {
    let headless = json!({"keys": 49, "sample": "'<¥"});
    let odd = json!({"evalLength": 37});
    assert_rows(
        WEIGHTED,
        &[
            (0, "browser", json!({})),
            // (1 + 0.7) ÷ 9, then with 0.1 more.
            (18, "browser", json!({"keyboard": headless, "navigator": odd})),
            (20, "suspect", json!({"keyboard": headless, "navigator": odd, "timing": {"load": 1}})),
            // The same 1.7, of the 8 that are left when four collectors fail.
            (
                21,
                "suspect",
                json!({"keyboard": headless, "navigator": odd, "worker": null, "audio": null, "timing": null}),
            ),
            // 1.7 of 4.1.
            (
                41,
                "suspect",
                json!({"keyboard": headless, "navigator": odd, "worker": null, "traces": null, "frame": null, "permissions": null, "audio": null, "timing": null, "screen": null}),
            ),
            (100, "bot", json!({"navigator": {"identity": {"webdriver": true}}})),
        ],
    );
    let half = json!({
        "keyboard": headless, "navigator": {"evalLength": 37, "pluginsAreNative": false},
        "screen": {"colorDepth": 0}, "worker": null, "audio": null, "timing": null, "frame": null, "traces": null,
    });
    // 2.5 of 5.
    assert_rows(WEIGHTED, &[(50, "bot", half)]);
}

#[test]
fn webdriver_is_counted_once_and_not_for_each_framework() {
    let changes = json!({"navigator": {"identity": {"webdriver": true}}, "frame": {"identity": {"webdriver": true}}});
    assert_eq!(Site::with_policy(WEIGHTED).assess(&Call::page("/"), &changes).2, "webdriver");
}

#[test]
fn weighted_signals_weighs_behaviour_together_with_the_probe() {
    let site = Site::with_policy(WEIGHTED);
    // 0.8 ÷ (9 + 0.8)
    assert_eq!(site.report(&site.browser(), &ruled_click()).json()["result"]["score"], 8);
}

/// One report in which exactly the named signals of the behaviour model fire.
fn conduct(fired: &str) -> Value {
    let has = |id: &str| fired.contains(id);
    let clicks = (1..=10).map(|number| {
        let mut click = click(number);
        click["hoverMs"] = 100.into();
        for (id, field, value) in [
            ("equal-intervals", "gapMs", json!(2000)),
            ("no-hesitation", "pauseMs", json!(0)),
            ("over-efficient", "passedControls", json!(0)),
            ("layout-blind", "offset", json!([10, 10])),
        ] {
            if has(id) {
                click[field] = value;
            }
        }
        click
    });
    let views = (1..=8).map(|page| {
        let ms = if has("constant-reading") { 5000 } else { 5000 * page };
        json!({"path": if has("repeated-navigation") { page % 2 } else { page }, "length": 2000 * page * page, "ms": ms})
    });
    let unless = |id| u8::from(!has(id));
    json!({
        "clicks": clicks.collect::<Vec<_>>(), "views": views.collect::<Vec<_>>(), "corrections": unless("no-corrections"),
        "decorative": unless("no-decorative-contact"), "interruptions": unless("no-interruption"),
    })
}

#[test]
fn behavior_weighs_four_domains_and_turns_at_20_and_60() {
    let temporal = "equal-intervals no-hesitation constant-reading";
    let [noise, semantics] = ["no-corrections over-efficient", "no-decorative-contact layout-blind"];
    for (score, verdict, fired) in [
        (0.0, "browser", String::new()),
        (0.3 * 30.0 + 0.25 * 40.0, "browser", "equal-intervals no-corrections".into()),
        (0.25 * 40.0 + 0.2 * 50.0, "suspect", "layout-blind repeated-navigation".into()),
        (0.3 * 75.0, "suspect", temporal.into()),
        (
            0.3 * 45.0 + 0.25 * 160.0 + 0.2 * 30.0,
            "suspect",
            format!("no-hesitation constant-reading {noise} {semantics} no-interruption"),
        ),
        (0.3 * 75.0 + 0.25 * 160.0, "bot", format!("{temporal} {noise} {semantics}")),
        (
            0.3 * 50.0 + 0.25 * 160.0 + 0.2 * 30.0,
            "bot",
            format!("equal-intervals constant-reading {noise} {semantics} no-interruption"),
        ),
        (
            0.3 * 75.0 + 0.25 * 125.0 + 0.2 * 30.0,
            "suspect",
            format!("{temporal} no-corrections {semantics} no-interruption"),
        ),
        (
            0.3 * 55.0 + 0.25 * 120.0 + 0.2 * 80.0,
            "bot",
            format!("equal-intervals no-hesitation {noise} no-decorative-contact repeated-navigation no-interruption"),
        ),
    ] {
        let site = Site::with_policy(include_str!("../../../examples/policies/behavior.json"));
        let client = site.browser();
        let result = site.report(&client, &conduct(&fired)).json()["result"].take();
        assert_eq!((&result["score"], &result["verdict"]), (&json!(score as u64), &json!(verdict)), "{fired}");
        assert_eq!(site.action(&client) == "forward", verdict == "browser");
    }
}
