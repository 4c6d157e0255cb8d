use crate::testing::{Call, GOOGLEBOT, Site};

fn curl(target: &str) -> Call {
    Call::bare(target).agent("curl/8.5.0")
}

#[test]
fn each_mode_treats_a_bot_and_a_browser_as_it_should() {
    for (mode, bot, browser, verdict) in [
        ("off", "forward", "forward", ""),
        ("observe", "forward", "forward", "bot"),
        ("protect", "block", "forward", ""),
        ("gate", "block", "challenge", ""),
    ] {
        let site = Site::new(&format!(r#""mode": "{mode}""#));
        let seen = site.send(&curl("/"));
        assert_eq!((seen.action.as_str(), seen.verdict.as_str()), (bot, verdict), "{mode}");
        assert_eq!(site.action(&Call::page("/")), browser, "{mode}");
    }
}

#[test]
fn observe_logs_what_would_have_happened_and_bans_nobody() {
    let site = Site::new(r#""mode": "observe", "rate_limit": {"requests": 2}"#);
    site.send(&curl("/?token=private"));
    let line = &site.log()[0];
    assert_eq!([&line["action"], &line["would"], &line["path"], &line["category"]], ["forward", "block", "/", "tool"]);
    assert_eq!(site.forwarded(&Call::page("/"), 20), 20);
    assert_eq!(site.log().last().unwrap()["would"], "throttle");
}

#[test]
fn the_log_holds_what_is_asked_for() {
    for (decisions, lines) in [("none", 0), ("notable", 1), ("all", 2)] {
        let site = Site::new(&format!(r#""log": {{"decisions": "{decisions}"}}"#));
        site.send(&curl("/"));
        site.send(&Call::page("/"));
        assert_eq!(site.log().len(), lines, "{decisions}");
    }
}

#[test]
fn routes_match_by_host_path_and_method() {
    let site = Site::new(
        r#""routes": [
            {"host": "*.open.example", "mode": "off"},
            {"path_regex": "^/item/\\d+$", "mode": "gate"},
            {"path_prefix": "/search", "methods": ["get"], "mode": "gate"}
        ]"#,
    );
    assert_eq!(site.action(&curl("/").at("A.Open.Example.:8443")), "forward");
    assert_eq!(site.action(&curl("/").at("notopen.example")), "block");
    for gated in ["/item/7", "/item/7/", "/ITEM/%37", "/search?q=1"] {
        assert_eq!(site.action(&Call::page(gated)), "challenge", "{gated}");
    }
    assert_eq!(site.action(&Call::page("/item/new")), "forward");
    assert_eq!(site.action(&Call::page("/search").header(":method", "HEAD")), "challenge");
    assert_eq!(site.action(&Call::page("/search").header(":method", "POST")), "forward");
}

#[test]
fn a_narrow_route_is_not_hidden_by_a_wide_one_before_it() {
    let site =
        Site::new(r#""routes": [{"path_prefix": "/a", "mode": "off"}, {"path_prefix": "/a/b", "mode": "gate"}]"#);
    assert_eq!(site.action(&Call::page("/a/b")), "challenge");
    assert_eq!(site.action(&curl("/a/c")), "forward");
}

#[test]
fn an_opened_route_takes_escapes_but_lends_itself_to_no_other_path() {
    let site = Site::new(r#""routes": [{"path_prefix": "/api/é/", "mode": "off"}]"#);
    assert_eq!(site.action(&curl("/api/%C3%A9/group%2Fproject//x;y")), "forward");
    for smuggled in ["/api/%C3%A9/../../x", "/api/%C3%A9/%2e%2e%2f..%2fx", "/x/../api/%C3%A9/", "/api%2F%C3%A9/"] {
        assert_eq!(site.action(&curl(smuggled)), "block", "{smuggled}");
    }
}

#[test]
fn conventional_paths_stay_open_and_nothing_rides_on_them() {
    let site = Site::new(r#""mode": "gate", "rules": [{"user_agent": "curl", "action": "block"}]"#);
    for open in [
        "/robots.txt",
        "/.well-known/security.txt",
        "/favicon.ico",
        "/wp-sitemap-posts-1.xml",
        "/feed/",
        "/blog/atom.xml",
    ] {
        assert_eq!(site.action(&curl(open)), "forward", "{open}");
    }
    for shut in [
        "/robots.txt/x",
        "/.well-known/../x",
        "/.well-known/..%2fx",
        "/x/../robots.txt",
        "/x.php/feed",
        "/feedback",
        "/x;/feed",
        "/x?/feed",
    ] {
        assert_eq!(site.action(&curl(shut)), "block", "{shut}");
    }
    assert_eq!(site.action(&curl("/feed").header("x-original-url", "/x")), "block");
    assert_eq!(site.action(&curl("/feed").header(":method", "POST")), "block");
    assert_eq!(Site::new(r#""open_paths": false"#).action(&curl("/feed")), "block");
}

#[test]
fn pages_fetched_through_an_open_path_run_out() {
    let site = Site::new("");
    assert_eq!(site.forwarded(&curl("/feed?page=2").answered("content-type", "application/rss+xml"), 90), 90);
    assert_eq!(site.forwarded(&curl("/favicon.ico?p=7"), 90), 60);
    assert_eq!(site.action(&curl("/feed")), "throttle");
    assert_eq!(site.forwarded(&Call::page("/"), 10), 10);
    assert_eq!(site.action(&curl("/favicon.ico")), "forward");
}

#[test]
fn allow_comes_before_deny_and_deny_before_a_pass() {
    let site = Site::new(r#""mode": "gate", "allow": ["198.51.100.7"], "deny": ["198.51.100.0/24"]"#);
    let cookie = site.earn(&Call::page("/"));
    assert_eq!(site.action(&curl("/").from("198.51.100.7")), "forward");
    assert_eq!(site.action(&Call::page("/").cookie(&cookie).from("198.51.100.8")), "block");
}

#[test]
fn rules_add_points_or_decide() {
    let site = Site::new(
        r#""rules": [
            {"name": "partner", "headers": {"X-Key": "^k1$"}, "addresses": ["192.0.2.0/24"], "action": "allow"},
            {"name": "no-referer", "headers": {"referer": "^$"}, "path_prefix": "/deal", "points": 20},
            {"user_agent": "chrome/140", "path_prefix": "/deal/hot", "points": 15},
            {"path_regex": "\\.env$", "action": "block"}
        ]"#,
    );
    assert_eq!(site.send(&curl("/").header("x-key", "k1")).signals, ["partner"]);
    assert_eq!(site.action(&curl("/").header("x-key", "k1").from("198.51.100.1")), "block");
    let seen = site.send(&Call::page("/deal"));
    assert_eq!((seen.score, seen.signals), (20, vec!["no-referer".to_string()]));
    assert_eq!(site.action(&Call::page("/deal/hot")), "challenge");
    assert_eq!(site.action(&Call::page("/.%65nv")), "block");
}

#[test]
fn a_welcome_agent_reads_within_a_budget_but_not_past_a_gate() {
    let site = Site::new(r#""allowance": {"agent_pages": 15}, "routes": [{"path_prefix": "/in", "mode": "gate"}]"#);
    let agent = Call::bare("/").agent(GOOGLEBOT);
    let seen = site.send(&agent);
    assert_eq!((seen.verdict.as_str(), seen.signals), ("unverified", vec!["declared-bot".to_string()]));
    assert_eq!(site.action(&agent.clone().to("/in")), "challenge");
    assert_eq!(site.action(&agent.clone().header(":method", "POST")), "block");
    assert_eq!(site.forwarded(&agent, 30), 14);
    assert_eq!(site.send(&agent).header("retry-after"), Some("600"));
    assert_eq!(Site::new(r#""welcome": ["feed"]"#).action(&agent), "block");
}

#[test]
fn a_crawler_is_known_by_its_ranges() {
    let site = Site::new(
        r#""mode": "gate", "crawlers": {"google": {"ranges": ["192.0.2.0/24"]}, "openai": {"ranges": ["192.0.2.0/24"]}}"#,
    );
    assert_eq!(site.send(&Call::bare("/").agent(GOOGLEBOT)).verdict, "good-bot");
    assert_eq!(site.action(&Call::bare("/").agent(GOOGLEBOT).from("198.51.100.1")), "block");
    assert_eq!(site.action(&Call::bare("/").agent("GPTBot/1.2")), "block");
}

#[test]
fn a_person_with_an_odd_or_missing_user_agent_is_challenged_not_blocked() {
    let site = Site::new("");
    for agent in ["", "Wanderer/0.3"] {
        assert_eq!(site.send(&Call::page("/").without("sec-").agent(agent)).offer()["kind"], "click", "{agent}");
    }
}

#[test]
fn nor_is_an_anchored_regex_hidden_and_a_feed_can_be_gated_by_name() {
    let site = Site::new(
        r#""routes": [{"path_prefix": "/api/", "mode": "off"}, {"path_regex": "^/api/(in|up)$", "mode": "gate"},
            {"path_prefix": "/feed", "mode": "gate"}, {"path_prefix": "/blog", "mode": "gate"}]"#,
    );
    let actions = ["/api/in", "/api/other", "/feed/", "/blog/feed"].map(|path| site.action(&Call::page(path)));
    assert_eq!(actions, ["challenge", "forward", "challenge", "forward"]);
}

#[test]
fn a_crawlers_name_in_an_app_is_no_false_claim_and_a_rule_binds_the_crawler_too() {
    let site = Site::new(
        r#""crawlers": {"pinterest": {"ranges": ["198.51.100.1"]}, "google": {"ranges": ["192.0.2.1"]}},
            "rules": [{"path_prefix": "/pay", "action": "challenge"}]"#,
    );
    let app = "Mozilla/5.0 (iPhone; CPU iPhone OS 17_4 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) \
               Mobile/15E148 [Pinterest/iOS]";
    assert_eq!(site.action(&Call::page("/").without("sec-ch").agent(app)), "forward");
    assert_eq!(site.action(&Call::bare("/pay").agent(GOOGLEBOT)), "challenge");
}
