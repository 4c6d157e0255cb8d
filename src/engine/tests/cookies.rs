//! A pass reaches every request that its holder makes, and the application never meets it.

use crate::testing::{Call, FIREFOX, Seen, Site, proof};

const GATE: &str = r#""mode": "gate", "routes": [{"path_prefix": "/off", "mode": "off"}]"#;

fn lines(seen: &Seen) -> Vec<&str> {
    seen.headers.iter().filter(|(name, _)| name == "set-cookie").map(|(_, line)| line.as_str()).collect()
}

/// The `name=value` and the attributes of one of the cookies that `client` earns.
fn earned(site: &Site, client: &Call, name: &str) -> Option<(String, String)> {
    let answer = proof(client, &site.send(client).offer());
    let is_plain = client.headers.iter().all(|(name, _)| !name.starts_with("sec-"));
    let seen = site.send(&if is_plain { answer.without("sec-") } else { answer });
    let line = lines(&seen).into_iter().find(|line| line.starts_with(&format!("{name}=")))?;
    line.split_once("; ").map(|(pair, attributes)| (pair.into(), attributes.into()))
}

#[test]
fn over_plain_http_a_pass_also_has_a_name_that_no_secure_cookie_shadows() {
    let (site, client) = (Site::new(GATE), Call::page("/").without("sec-"));
    let (cookie, attributes) = earned(&site, &client, "stile-http").unwrap();
    assert!(!attributes.contains("Secure"));
    assert_eq!(site.action(&client.clone().cookie(&cookie)), "forward");
    assert_eq!(earned(&site, &client, "stile-cross"), None);
    assert_eq!(earned(&site, &Call::page("/").https(), "stile-http"), None);
}

#[test]
fn the_cross_site_cookie_opens_frames_and_posts_but_no_other_site_s_images() {
    let (site, client) = (Site::new(GATE), Call::page("/").https());
    let (cookie, attributes) = earned(&site, &client, "stile-cross").unwrap();
    assert!(attributes.ends_with("SameSite=None; Secure; Partitioned"));
    let from_elsewhere = |call: Call| site.action(&call.https().cookie(&cookie).header("sec-fetch-site", "cross-site"));
    assert_eq!(from_elsewhere(Call::page("/saml").posting("a=1")), "forward");
    assert_eq!(from_elsewhere(Call::page("/").header("sec-fetch-dest", "iframe")), "forward");
    assert_eq!(from_elsewhere(Call::image("/a.png")), "challenge");
}

#[test]
fn a_pass_in_two_cookies_is_counted_once() {
    let site = Site::new(GATE);
    let cookie = site.earn(&Call::page("/"));
    let both = format!("{cookie}; {}", cookie.replace("stile=", "stile-cross="));
    assert_eq!(site.forwarded(&Call::page("/").cookie(&both), 50), 40);
}

#[test]
fn a_challenge_and_its_pass_outlast_a_change_of_user_agent() {
    let (site, other) = (Site::new(GATE), Call::page("/").agent(FIREFOX).without("sec-ch"));
    let cookie = site.send(&proof(&Call::page("/"), &site.send(&other).offer())).cookie();
    assert_eq!(site.action(&other.cookie(&cookie)), "forward");
}

#[test]
fn a_version_1_pass_is_replaced_by_one_that_any_user_agent_may_show() {
    let site = Site::new(GATE);
    let old = "stile=AQIHdHdlbHZlIGJ5dGVzANJJa4AjS2sDaHdeK7n2iHXEw1QvzCkXn2TiS6BTSXcTj3NL8rQ89w";
    let renewed = site.send(&Call::page("/").agent("agent").cookie(old)).cookie();
    assert_eq!(site.action(&Call::page("/").cookie(old)), "challenge");
    assert_eq!(site.action(&Call::page("/").cookie(&renewed)), "forward");
}

#[test]
fn the_upstream_neither_sees_nor_sets_stile_s_cookies_in_any_mode() {
    let site = Site::new(GATE);
    let cookies = format!("a=1,2; {}; stile-cleared=x;stiletto=\u{e9}; stile-http=y", site.earn(&Call::page("/")));
    for path in ["/", "/off"] {
        let call = Call::page(path).cookie(&cookies);
        assert_eq!(site.send(&call).told("cookie"), Some("a=1,2; stiletto=\u{e9}"), "{path}");
        assert_eq!(lines(&site.send(&call.clone().answered("set-cookie", "stile =; Max-Age=0"))), [""; 0]);
        assert_eq!(lines(&site.send(&call.answered("set-cookie", "stiletto=1"))), ["stiletto=1"]);
    }
}
