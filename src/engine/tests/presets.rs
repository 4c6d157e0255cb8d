//! What each preset opens and gates, and that an opening is no way round the filter.

use crate::testing::{Call, GOOGLEBOT, Seen, Site, policy, scattered};

const GIT: &str = "git/2.47.0";
const WORDPRESS: &str = "WordPress/6.6; https://shop.example";

fn site(preset: &str, more: &str) -> Site {
    Site::new(&format!(r#""presets": ["{preset}"]{more}"#))
}

fn by(agent: &str, request: &str, media_type: &str) -> Call {
    let (method, target) = request.split_once(' ').unwrap();
    Call::bare(target).agent(agent).header(":method", method).answered("content-type", media_type)
}

fn has_body(seen: &Seen) -> bool {
    seen.status == 200 && !seen.body.is_empty()
}

#[test]
fn an_opening_takes_no_page_from_a_verified_crawler() {
    let more = |action| {
        let rule = r#"{"name": "api", "path_prefix": "/api/", "action": "open"}"#;
        format!(
            r#", "rules": [{rule}], "crawlers": {{"google": {{"ranges": ["66.249.64.0/19"], "action": "{action}"}}}}"#
        )
    };
    for (action, request) in [("allow", "GET /about"), ("limit", "GET /about"), ("allow", "GET /api/guide")] {
        let site = site("package-mirror", &more(action));
        let seen = site.send(&by(GOOGLEBOT, request, "text/html").from("66.249.66.1"));
        assert!(has_body(&seen) && seen.told("x-stile-verdict") == Some("good-bot"), "{action} {request}");
        assert!(!has_body(&site.send(&by("curl/8.5.0", request, "text/html"))), "{action} {request}");
    }
}

#[test]
fn an_opening_with_a_budget_takes_no_page_from_a_welcome_agent() {
    let own_rule = r#""rules": [{"name": "all", "path_prefix": "/", "action": "limit"}]"#;
    for settings in [r#""presets": ["package-mirror"]"#, own_rule] {
        for agent in ["Slackbot-LinkExpanding 1.0", "Mozilla/5.0+(compatible; UptimeRobot/2.0)", GOOGLEBOT] {
            let site = Site::new(settings);
            let pages = (0..100).map(|number| by(agent, &format!("GET /about/{number}"), "text/html"));
            assert_eq!(pages.filter(|page| has_body(&site.send(page))).count(), 60, "{agent} {settings}");
            // The opening still pays for its files, and for all that lies behind a gate.
            assert!(has_body(&site.send(&by(agent, "GET /tool.bin", "application/octet-stream"))), "{agent}");
            let gated = Site::new(&format!(r#"{settings}, "mode": "gate""#));
            assert!(has_body(&gated.send(&by(agent, "GET /tool", "application/octet-stream"))), "{agent}");
        }
    }
}

#[test]
fn what_an_application_needs_stays_open_even_behind_a_gate() {
    let actor = by("Quince/1.0", "GET /users/ada", "application/activity+json");
    for (preset, call) in [
        ("wordpress", by(WORDPRESS, "POST /wp-cron.php?doing_wp_cron=1.5", "text/html")),
        ("wordpress", by("curl/8.5.0", "GET /blog/wp-cron.php", "text/html")),
        ("wordpress", by("Stripe/1.0 (+https://stripe.com/docs/webhooks)", "POST /?wc-api=wc_stripe", "text/html")),
        ("wordpress", by("okhttp/4.9", "GET /wp-json/wp/v2/posts", "application/json")),
        ("wordpress", by("Quince/1.0", "GET /category/news/feed/", "application/rss+xml")),
        ("mediawiki", by("Pywikibot/9.0", "POST /w/api.php", "application/json")),
        ("mediawiki", by("curl/8.5.0", "GET /w/api.php?action=opensearch&search=a&limit=5", "application/json")),
        ("cgit", by(GIT, "GET /tool.git/info/refs?service=git-upload-pack", "text/plain")),
        ("mediawiki", by("Miniflux/2.2", "GET /w/index.php?title=A&action=history&feed=atom", "application/atom+xml")),
        ("wordpress", by("facebookplatform/1.0", "GET /wc-api/shop/?challenge=1", "text/plain")),
        ("cgit", by(GIT, "GET /tool.git/HEAD", "text/plain")),
        ("gitea", by(GIT, "POST /ada/tool.git/git-receive-pack", "application/x-git-receive-pack-result")),
        ("forgejo", by("docker/27.0", "GET /v2/ada/image/manifests/latest", "application/json")),
        ("git-http", by("JGit/6.0", "POST /tool/git-upload-pack", "application/x-git-upload-pack-result")),
        ("fediverse", by("http.rb/5.2.0 (Mastodon/4.3.0; +https://a.example/)", "POST /inbox", "text/plain")),
        ("fediverse", actor.header("accept", "application/activity+json, text/html;q=0.1")),
    ] {
        for mode in ["", r#", "mode": "gate""#] {
            let seen = site(preset, mode).send(&call);
            assert_eq!((seen.action.as_str(), seen.status), ("forward", 200), "{}", call.target.escape_ascii());
        }
    }
}

#[test]
fn costly_paths_are_gated_however_they_are_spelt() {
    for (preset, targets) in [
        (
            "wordpress",
            "/?s=a /?x=1&%73=a /?s[]=a /feed/?s=a /search/a /wp-json/wp/v2/search?search=a /shop?add-to-cart=1",
        ),
        ("mediawiki", "/w/index.php?title=A&action=history /wiki/A?diff=1 /wiki/Special:Search /wiki/special%3ARandom"),
        ("mediawiki", "/index.php?title=special%3aLog /wiki/Special:FilePath?title=A&diff=1"),
        (
            "cgit",
            "/tool/log/ /tool/commit/?id=1 /tool/blame/a.c /tool/snapshot/a.tar.gz /tool/patch/HEAD /?url=tool/log",
        ),
        (
            "forgejo",
            "/a/b/blame/branch/main/c /a/b/archive/main.zip /a/b/compare/x...y /a/b/src/commit/1/c /explore/repos?q=a",
        ),
    ] {
        for target in targets.split(' ') {
            let site = site(preset, "");
            assert_eq!(site.action(&Call::page(target)), "challenge", "{target}");
            assert_eq!(site.action(&Call::page(target).cookie(&site.earn(&Call::page(target)))), "forward", "{target}");
            for agent in [GIT, WORDPRESS, "Wget/1.21", "Miniflux/2.2"] {
                assert_eq!(
                    site.send(&by(agent, &format!("GET {target}"), "text/plain")).status,
                    403,
                    "{agent} {target}"
                );
            }
        }
        assert_eq!(site(preset, "").action(&Call::page("/about")), "forward");
    }
}

#[test]
fn an_opening_gives_no_page() {
    for (preset, call) in [
        ("git-http", by(GIT, "GET /article", "text/html")),
        ("git-http", by(GIT, "GET /article/info/refs", "text/html")),
        ("git-http", by(GIT, "GET /tool/HEAD?url=tool/patch", "text/plain")),
        ("wordpress", by(WORDPRESS, "POST /index.php/wp-cron.php?p=7", "text/html")),
        ("wordpress", by("curl/8.5.0", "GET /?rest_route=&p=7", "text/html")),
        ("wordpress", by("GPTBot/1.2", "GET /wp-json/wp/v2/posts", "application/json")),
        ("fediverse", by("curl/8.5.0", "GET /data", "application/json").header("accept", "application/activity+json")),
    ] {
        assert!(!has_body(&site(preset, "").send(&call)), "{}", call.target.escape_ascii());
    }
}

#[test]
fn the_pages_that_writes_bring_back_are_metered() {
    let call = |number: u32| by(GIT, &format!("POST /{number}/git-upload-pack"), "text/html");
    assert_eq!(site("git-http", "").served((0..500).map(call)), 100);
    assert_eq!(site("git-http", "").served((0..500).map(|number| call(number).from(&scattered(number)))), 250);
}

#[test]
fn an_open_api_is_metered() {
    let call =
        |number: u32| by("python-requests/2.32", &format!("GET /wp-json/wp/v2/posts/{number}"), "application/json");
    assert_eq!(site("wordpress", "").served((0..500).map(call)), 100);
    assert_eq!(site("wordpress", "").served((0..500).map(|number| call(number).from(&scattered(number)))), 250);
}

#[test]
fn the_operator_s_own_entries_come_first() {
    let cron = by(WORDPRESS, "POST /wp-cron.php", "text/html");
    for own in [
        r#", "rules": [{"user_agent": "^WordPress", "action": "block"}]"#,
        r#", "routes": [{"path_prefix": "/wp-cron.php", "mode": "gate"}]"#,
    ] {
        assert_eq!(site("wordpress", own).action(&cron), "block", "{own}");
    }
    let search = |own: &str| site("wordpress", own).action(&Call::page("/find?s=a"));
    assert_eq!(search(r#", "routes": [{"path_prefix": "/find", "mode": "protect"}]"#), "forward");
    assert_eq!(search(r#", "mode": "off", "routes": [{"host": "shop.example", "mode": "protect"}]"#), "challenge");
}

#[test]
fn a_preset_enforces_nothing_on_a_site_that_only_observes() {
    let site = site("wordpress", r#", "mode": "observe""#);
    assert_eq!(site.action(&Call::page("/?s=a")), "forward");
    assert_eq!(site.events("decision")[0]["would"], "challenge");
    assert_eq!(Site::new(r#""presets": ["wordpress"], "mode": "off""#).action(&Call::page("/?s=a")), "forward");
}

#[test]
fn a_lenient_query_condition_must_hold_in_every_reading() {
    let site = Site::new(r#""mode": "gate", "routes": [{"query_regex": "^view=[^&]*$", "mode": "off"}]"#);
    assert_eq!(
        ["/?view=a+b", "/?view=a;s=b", "/"].map(|target| site.action(&Call::page(target))),
        ["forward", "challenge", "challenge"]
    );
}

#[test]
fn a_wrong_name_or_a_misplaced_key_is_refused() {
    let error = |settings| policy(settings).err().unwrap().to_string();
    assert!(error(r#""presets": ["wordpres"]"#).starts_with("presets[0]: unknown preset; expected wordpress"));
    assert!(error(r#""rules": [{"path_prefix": "/a", "action": "allow", "content_types": []}]"#).contains("open"));
    assert!(error(r#""lists": {"a": {"ranges": ["192.0.2.1"], "action": "open"}}"#).starts_with("lists.a.action"));
}

#[test]
fn a_forge_s_pages_get_the_script_though_it_marks_them_all_no_transform() {
    let page = Call::page("/").answered("cache-control", "max-age=0, private, must-revalidate, no-transform");
    assert!(site("forgejo", "").send(&page).body.contains("stile.js"));
    let other = site("wordpress", "");
    assert!(!other.send(&page).body.contains("stile.js"));
    assert_eq!(other.events("not-injected").len(), 1);
}

#[test]
fn a_forge_s_api_gives_an_archive_only_with_a_token() {
    let call = by("curl/8.5.0", "GET /api/v1/repos/a/b/archive/main.zip", "application/zip");
    assert_eq!(site("forgejo", "").send(&call).status, 403);
    assert!(has_body(&site("forgejo", "").send(&call.header("authorization", "token 1"))));
}
