use serde_json::{Value, json};

use crate::testing::{CHROME, Call, FIREFOX, Site};

const ANDROID: &str =
    "Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Mobile Safari/537.36";

fn site() -> Site {
    Site::new(r#""probe": {"expose": true}"#)
}

fn signals(client: &Call, changes: Value) -> String {
    site().assess(client, &changes).2
}

fn chrome() -> Call {
    Call::page("/")
}

fn without_hints(agent: &str) -> Call {
    Call::page("/").without("sec-ch").agent(agent)
}

fn phone() -> Value {
    json!({
        "navigator": {"identity": {"platform": "Linux armv81"}, "plugins": 0, "mimeTypes": 0, "pdfViewer": false, "touchPoints": 5},
        "screen": {"size": [412, 915], "available": [412, 915], "outer": [412, 915], "inner": [980, 1800], "portrait": true},
    })
}

#[test]
fn each_signal_fires_on_its_own_evidence() {
    for (expected, changes) in [
        ("", json!({})),
        ("webdriver", json!({"navigator": {"identity": {"webdriver": true}}})),
        ("webdriver", json!({"frame": {"identity": {"webdriver": true}}})),
        (
            "headless-agent headless",
            json!({"hints": {"brands": "\"HeadlessChrome\";v=\"140\", \"Chromium\";v=\"140\""}}),
        ),
        ("headless", json!({"keyboard": {"keys": 49, "sample": "'<¥"}})),
        ("headless no-pointer", json!({"screen": {"pointerless": true, "size": [800, 600], "available": [800, 600]}})),
        (
            "no-plugins no-mime-types",
            json!({"navigator": {"plugins": 0, "mimeTypes": 0, "pdfViewer": false, "hasChromeObject": false}}),
        ),
        (
            "headless no-pointer no-plugins no-mime-types",
            json!({"navigator": {"plugins": 0, "mimeTypes": 0, "pdfViewer": false, "hasChromeObject": false}, "screen": {"pointerless": true}}),
        ),
        ("emulated-viewport", json!({"screen": {"inner": [1920, 1080], "outer": [1928, 1165]}})),
        ("emulated-viewport", json!({"screen": {"inner": [800, 600], "portrait": true}})),
        ("selenium tool-globals", json!({"traces": ["$cdc_abc"]})),
        ("selenium tool-globals", json!({"traces": ["x_Array", "x_Promise", "x_Symbol"]})),
        ("playwright tool-globals", json!({"traces": ["__playwright__binding__"]})),
        ("puppeteer tool-globals", json!({"traces": ["__puppeteer_utility_world__"]})),
        ("phantomjs tool-globals", json!({"traces": ["callPhantom"]})),
        ("dom-automation", json!({"traces": ["domAutomationController"]})),
        ("selenium-ide", json!({"traces": ["_Selenium_IDE_Recorder"]})),
        ("devtools-protocol", json!({"frame": {"stackWasRead": true}})),
        ("probe-incomplete", json!({"screen": null})),
        ("header-mismatch", json!({"agent": format!("{CHROME} Edg/140")})),
        ("header-mismatch", json!({"hints": {"platform": "Linux"}})),
        ("header-mismatch", json!({"navigator": {"identity": {"languages": ["de"]}}})),
        ("worker-mismatch", json!({"worker": {"identity": {"platform": "Linux x86_64"}}})),
        ("frame-mismatch", json!({"frame": {"identity": {"agent": "other"}}})),
        ("patched-natives", json!({"frame": {"patched": ["webdriver"]}})),
        ("agent-override", json!({"hints": {"fullVersions": 0}})),
        ("navigator-anomaly", json!({"navigator": {"identity": {"platform": "Linux x86_64"}}})),
        ("navigator-anomaly", json!({"navigator": {"evalLength": 37}})),
        ("wrong-vendor", json!({"navigator": {"vendor": ""}})),
        ("permissions", json!({"permissions": {"notification": "denied"}})),
        ("plugins", json!({"navigator": {"pluginsAreNative": false}})),
        ("languages", json!({"navigator": {"identity": {"languages": []}}})),
        ("screen", json!({"screen": {"size": [0, 0]}})),
        ("webgl", json!({"worker": {"renderer": "ANGLE (Google, SwiftShader Device)"}})),
        ("canvas", json!({"worker": {"canvas": [0, 0]}})),
        ("audio-context", json!({"audio": 0})),
        ("page-load", json!({"timing": {"load": 1}})),
        ("dom-content-timing", json!({"timing": {"domContent": 1}})),
    ] {
        assert_eq!(signals(&chrome(), changes.clone()), expected, "{changes}");
    }
}

#[test]
fn a_web_view_is_not_flagged() {
    let agent = ANDROID.replace("K)", "K; wv)").replace("Chrome/", "Version/4.0 Chrome/");
    let mut changes = phone();
    changes["navigator"]["hasChromeObject"] = false.into();
    changes["hints"] = json!({"fullVersions": 0});
    changes["permissions"] = json!({"notification": "denied"});
    assert_eq!(signals(&without_hints(&agent), changes), "");
}

#[test]
fn a_web_view_that_asks_for_the_desktop_site_is_not_flagged() {
    let mut changes = phone();
    changes["navigator"]["identity"]["platform"] = "Linux aarch64".into();
    changes["navigator"]["hasChromeObject"] = false.into();
    changes["hints"] = json!({"platform": "Android", "fullVersions": 0});
    assert_eq!(signals(&chrome().header("sec-ch-ua-platform", "\"Android\""), changes), "");
}

#[test]
fn a_phone_in_desktop_mode_may_send_its_mobile_string_with_the_proof() {
    let desktop = CHROME.replace("Windows NT 10.0; Win64; x64", "X11; Linux x86_64");
    let mut changes = phone();
    (changes["agent"], changes["navigator"]["identity"]["agent"]) = (json!(desktop), json!(desktop));
    assert_eq!(site().assess(&without_hints(ANDROID), &changes).0, "browser");
}

#[test]
fn what_an_extension_patches_in_the_page_alone_counts_once() {
    let real = json!({"identity": {"cores": 12, "languages": ["en-GB"]}});
    for (member, navigator) in [
        ("hardwareConcurrency", json!({"identity": {"cores": 2}})),
        ("languages", json!({"identity": {"cores": 12, "languages": ["de"]}})),
        ("plugins", json!({"identity": {"cores": 12}, "plugins": 0, "mimeTypes": 0, "pluginsAreNative": false})),
    ] {
        let mut changes = json!({"navigator": navigator, "worker": real, "frame": real});
        changes["frame"]["patched"] = json!([member]);
        assert_eq!(signals(&chrome(), changes), "patched-natives", "{member}");
    }
    let unseen = json!({"navigator": {"identity": {"cores": 2}}, "worker": real, "frame": real});
    assert_eq!(signals(&chrome(), unseen), "worker-mismatch");
}

#[test]
fn a_url_that_an_extension_adds_to_the_user_agent_brings_no_block() {
    for addition in
        [" ||| Tab: 7 | From: https://shop.example.com", " (https://shop.example/search?q=robot)", " ada@example.com"]
    {
        assert_eq!(site().send(&chrome().agent(&format!("{CHROME}{addition}"))).offer()["kind"], "click", "{addition}");
    }
    assert_eq!(site().action(&chrome().agent(&format!("{CHROME} (+https://crawl.example/about)"))), "block");
}

#[test]
fn a_browser_on_qt_is_not_taken_for_headless() {
    let changes = json!({"keyboard": {"keys": 49, "sample": "'<¥"}, "navigator": {"plugins": 0, "mimeTypes": 0, "pdfViewer": false}});
    for agent in [CHROME.replace("Chrome/", "QtWebEngine/6.9.1 Chrome/"), CHROME.into()] {
        assert_eq!(signals(&chrome().agent(&agent), changes.clone()), "", "{agent}");
    }
}

#[test]
fn an_ipad_in_desktop_mode_is_not_flagged() {
    let agent = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.0 Safari/605.1.15";
    let changes = json!({
        "navigator": {"identity": {"platform": "MacIntel"}, "vendor": "Apple Computer, Inc.", "evalLength": 37, "plugins": 0,
            "touchPoints": 5, "hasChromeObject": false},
        "screen": {"size": [820, 1180], "available": [1180, 820], "outer": [1180, 820], "inner": [1180, 746]},
        "hints": null, "keyboard": null,
    });
    assert_eq!(signals(&without_hints(agent), changes), "");
}

#[test]
fn chrome_with_its_pdf_viewer_off_or_no_gpu_is_not_flagged() {
    assert_eq!(signals(&chrome(), json!({"navigator": {"plugins": 0, "mimeTypes": 0, "pdfViewer": false}})), "");
    assert_eq!(signals(&chrome(), json!({"worker": {"renderer": null}})), "");
}

#[test]
fn an_empty_platform_is_no_anomaly() {
    assert_eq!(signals(&chrome(), json!({"navigator": {"identity": {"platform": ""}}})), "");
}

#[test]
fn the_globals_of_frameworks_and_wallets_are_not_a_tools() {
    let names = [
        "__zone_symbol__Promise",
        "__REACT_DEVTOOLS_GLOBAL_HOOK__",
        "webpackChunk",
        "__vite_plugin",
        "__NUXT__",
        "__NEXT_DATA__",
        "phantom",
        "__pwa",
        "_phantomWallet",
        "cdc_config",
    ];
    assert_eq!(signals(&chrome(), json!({"traces": names})), "");
}

#[test]
fn coarse_timers_and_timings_that_still_read_zero_are_fine() {
    for [response, dom_content, load] in [[2, 2, 2], [200, 100, 100], [120, 0, 0], [120, 300, 0], [0, 0, 0]] {
        assert_eq!(
            signals(&chrome(), json!({"timing": {"response": response, "domContent": dom_content, "load": load}})),
            ""
        );
    }
}

#[test]
fn a_keyboard_only_virtual_desktop_with_canvas_noise_passes_unaided() {
    let changes =
        json!({"screen": {"pointerless": true}, "worker": {"renderer": "llvmpipe", "canvas": [1, 2]}, "audio": 0});
    assert_eq!(site().assess(&chrome(), &changes).0, "browser");
}

#[test]
fn devtools_with_every_privacy_extension_at_once_is_never_blocked() {
    let changes = json!({
        "navigator": {"identity": {"platform": "MacIntel"}, "pluginsAreNative": false},
        "frame": {"stackWasRead": true, "patched": ["userAgent"]},
        "worker": {"identity": {"agent": CHROME, "platform": "Win32"}, "renderer": "llvmpipe", "canvas": [1, 2]},
    });
    assert_eq!(site().assess(&chrome().agent(FIREFOX), &changes).0, "suspect");
}

#[test]
fn a_device_on_many_networks_shows_up_and_identical_phones_take_far_more() {
    let first_seen = |client: Call, changes: Value| {
        let site = site();
        let assessments =
            (0..250).map(|network| site.assess(&client.clone().from(&format!("198.51.{network}.1")), &changes));
        assessments.enumerate().find(|(_, (_, _, signals))| signals == "shared-device").unwrap()
    };
    let (networks, (verdict, score, _)) = first_seen(chrome(), json!({}));
    assert!((15..30).contains(&networks) && (verdict.as_str(), score) == ("browser", 20));
    let (networks, (_, score, _)) = first_seen(without_hints(ANDROID), phone());
    assert!(networks > 55 && score == 10);
}
