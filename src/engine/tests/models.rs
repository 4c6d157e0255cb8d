//! The shipped scoring models, worked through.

use serde_json::{Value, json};

use crate::testing::{Call, GOOGLEBOT, Site};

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
                json!({"frame": {"stackWasRead": true}, "traces": ["_Selenium_IDE_Recorder", "domAutomation", "_phantom", "cdc_a"]}),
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

/// The fifteen weights come to 9.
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
