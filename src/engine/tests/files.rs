//! Programs that act for a person get their files, and no pages.

use crate::testing::{Call, Site, scattered};

const CURL: &str = "curl/8.5.0";

fn fetch(agent: &str, target: &str, media_type: &str) -> Call {
    Call::bare(target).agent(agent).header("accept", "*/*").answered("content-type", media_type)
}

#[test]
fn each_kind_of_program_gets_what_it_came_for() {
    let unheard_of = |target, media_type| fetch("Quince/2.1 (+https://quince.example)", target, media_type);
    for call in [
        fetch("Google-Calendar-Importer", "/calendar/7f3a", "text/calendar"),
        fetch("audiobookshelf (+https://audiobookshelf.org)", "/episodes/12", "audio/mpeg"),
        fetch("VLC/3.0.20 LibVLC/3.0.20", "/stream", "video/mp4"),
        fetch("github-camo (0a1b2c3d)", "/badge", "image/svg+xml"),
        fetch("Mozilla/4.0 (compatible; ms-office; MSOffice 16)", "/article", "text/html"),
        fetch("WordPress/6.6; https://blog.example", "/article", "text/html"),
        fetch(
            "Mozilla/5.0 (compatible; archive.org_bot +http://archive.org/details/archive.org_bot)",
            "/",
            "text/html",
        ),
        fetch("Amazon CloudFront", "/article", "text/html"),
        fetch("Wget/1.21.4", "/releases/tool-1.2.tar.gz", "application/gzip"),
        fetch(CURL, "/?feed=rss2", "application/rss+xml"),
        fetch("", "/podcast/1.mp3", "audio/mpeg"),
        unheard_of("/category/news/feed/", "application/rss+xml"),
        unheard_of("/events?ical=1", "text/calendar"),
        unheard_of("/get.php?file=manual.pdf", "application/pdf"),
        unheard_of("/feed.json", "application/json"),
        unheard_of("/live", "audio/mpeg").header("range", "bytes=0-"),
        unheard_of("/users/ada", "application/activity+json").header("accept", "application/activity+json"),
        unheard_of("/dav/ada/", "application/xml").header(":method", "PROPFIND"),
        unheard_of("/dav/ada/1.ics", "text/plain").header(":method", "PUT"),
    ] {
        assert_eq!(Site::new("").action(&call), "forward", "{}", call.target.escape_ascii());
    }
}

#[test]
fn a_page_is_refused_before_the_upstream_or_else_withheld() {
    let site = Site::new("");
    for target in ["/", "/article", "/download/index.html", "/api/items.json", "/?p=7"] {
        assert!(site.send(&fetch(CURL, target, "text/html")).header("x-stile-reference").is_some(), "{target}");
    }
    for call in [
        fetch(CURL, "/article/7/a.png", "text/html"),
        fetch(CURL, "/api/items?format=rss", "application/json"),
        fetch("VLC/3.0.20 LibVLC/3.0.20", "/article", "text/html"),
        fetch(CURL, "/article", "text/html").header(":method", "PROPFIND"),
    ] {
        let seen = site.send(&call);
        assert_eq!((seen.status, seen.action.as_str(), seen.body.as_str()), (403, "block", ""), "{call:?}");
    }
}

#[test]
fn known_scrapers_gates_and_the_operator_s_word_allow_no_file() {
    let image = |agent| fetch(agent, "/a.png", "image/png");
    for agent in ["GPTBot/1.2", "AhrefsBot/7.0", "QuinceCrawler/1.0", "Scrapy/2.11 (+https://scrapy.org)"] {
        assert_eq!(Site::new("").action(&image(agent)), "block", "{agent}");
    }
    for settings in [r#""mode": "gate""#, r#""open_files": false"#, r#""bots": {"tool": "block"}"#, r#""welcome": []"#]
    {
        assert_eq!(Site::new(settings).action(&image(CURL)), "block", "{settings}");
    }
}

#[test]
fn files_are_metered_for_one_address_and_for_all() {
    let image = |number: u32| fetch(CURL, &format!("/{number}.png"), "image/png");
    assert_eq!(Site::new("").served((0..300).map(image)), 60);
    assert_eq!(Site::new("").forwarded(&image(1), 300), 60);
    assert_eq!(Site::new("").forwarded(&image(1).header("range", "bytes=5-"), 300), 300);
    let site = Site::new("");
    site.served((1000..2000).map(|number| image(number).from(&scattered(number)).answered(":status", "404")));
    assert_eq!(site.served((0..1000).map(|number| image(number).from(&scattered(number)))), 250);
    assert_eq!(site.action(&image(1)), "forward");
}

#[test]
fn at_a_gate_a_previewer_gets_the_file_or_a_refusal() {
    let site = Site::new(r#""mode": "gate""#);
    let preview = |target: &str, media_type| fetch("Slackbot-LinkExpanding 1.0", target, media_type);
    for media_type in ["image/png", "application/activity+json"] {
        assert!(site.send(&preview("/a", media_type)).body.ends_with("page"), "{media_type}");
    }
    assert_eq!(site.send(&preview("/data", "application/json")).status, 403);
    let crawl = (0..1000).map(|number| preview(&format!("/{number}.png"), "image/png").from(&scattered(number)));
    assert!(site.served(crawl) <= 250);
}
