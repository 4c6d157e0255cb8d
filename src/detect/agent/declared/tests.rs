use super::Basis::{Named, Shape};
use super::Category::{AiCrawler, Feed, Fetcher, Headless, Monitor, Preview, Scraper, Search, Tool};
use super::*;

const BLINK: &str = "AppleWebKit/537.36 (KHTML, like Gecko)";

fn desktop(extra: &str) -> String {
    format!("Mozilla/5.0 (Windows NT 10.0; Win64; x64) {BLINK} Chrome/141.0.1.2 Safari/537.36 {extra}")
}

fn android(model: &str, extra: &str) -> String {
    format!("Mozilla/5.0 (Linux; Android 14; {model}) {BLINK} Chrome/141.0.1.2 Mobile Safari/537.36 {extra}")
}

fn iphone(extra: &str) -> String {
    format!(
        "Mozilla/5.0 (iPhone; CPU iPhone OS 18_9 like Mac OS X) AppleWebKit/605.1.15 \
         (KHTML, like Gecko) Mobile/15E148 {extra}"
    )
}

fn assert_programs(basis: Basis, cases: &[(Category, &str)]) {
    let classifier = Classifier::new().unwrap();
    for &(category, ua) in cases {
        assert_eq!(classifier.classify(ua).map(|found| (found.category, found.basis)), Some((category, basis)), "{ua}");
    }
}

fn assert_people(cases: &[&str]) {
    let classifier = Classifier::new().unwrap();
    for ua in cases {
        assert_eq!(classifier.classify(ua), None, "{ua}");
    }
}

#[test]
fn known_programs_land_in_their_category() {
    assert_programs(
        Named,
        &[
            (Tool, "curl/9.1.0"),
            (Tool, "Wget/3.1 (linux-android)"),
            (Tool, "python-requests/4.0.1"),
            (Scraper, "Mozilla/5.0 (compatible; AhrefsBot/12.0)"),
            (Headless, &desktop("").replace("Chrome", "HeadlessChrome")),
            (Headless, &desktop("Cypress/19.0.0 Electron/44.0.1")),
            (Fetcher, &desktop("(compatible; ChatGPT-User/7.0)")),
            (AiCrawler, "Applebot-Extended/3.0"),
            (Search, "Applebot/3.0"),
            (Search, &android("Pixel 9", "(compatible; Googlebot/4.0)")),
            (Preview, "WhatsApp/4.1.7 A"),
            (Preview, "http.rb/9.0 (Mastodon/7.0; +https://a.example/)"),
            (Feed, "Mozilla/5.0 (compatible; Miniflux/7.1)"),
            (Monitor, "kube-probe/1.77"),
            (Monitor, "ELB-HealthChecker/5.0"),
        ],
    );
}

#[test]
fn unknown_programs_are_named_by_word_or_address() {
    assert_programs(
        Named,
        &[
            (Scraper, "QuinceBot/0.3"),
            (Scraper, "quince (ops@quince.example)"),
            (Scraper, &desktop("QuinceCrawler/2.4.1")),
            (Scraper, &android("K", "(compatible; QuinceBot/1.0)")),
            (Scraper, &android("K", "(+https://quince.example)")),
            (Feed, "Quince RSS/1.0 libcurl/9.1"),
            (Monitor, "Quince Uptime (https://quince.example)"),
        ],
    );
}

#[test]
fn doubtful_strings_are_only_shape() {
    let padded = desktop("").replace("like Gecko", "like Gecko; Quince");
    assert_programs(
        Shape,
        &[
            (Scraper, "Quince/1.0"),
            (Scraper, "Mozilla/5.0"),
            (Scraper, "Mozilla/5.0 (compatible; Quince/1.0)"),
            (Scraper, &padded),
            (Scraper, &desktop("Quince/1.0")),
            (Scraper, &desktop("").replace("x64", "x64; Quince")),
            (Scraper, "Spider%20Cards/3 CFNetwork/1900.1 Darwin/26.0.0"),
            (Scraper, &iphone("Quince/2.0 (https://quince.example)")),
            (Scraper, &iphone("Semrush/2.0")),
            (Scraper, &android("Nuclei", "")),
            (Scraper, "Quince/1 (compatible; MSIE 7.0; Windows NT 6.0)"),
            (Scraper, "QuinceFeedback/2.0"),
            (Feed, "QuinceFeeds/2.0"),
        ],
    );
}

#[test]
fn a_contact_wins_no_welcome() {
    assert_programs(
        Named,
        &[
            (Scraper, "Quince/1.0 (+https://quince.example/search)"),
            (Scraper, "Quince/1.0 (+https://quince.example/feedback)"),
            (Scraper, "Quince/1.0 (+https://quince.example/rss/preview)"),
            (Scraper, "Quince/1.0 (https://quince.example/googlebot)"),
            (Scraper, "Quince/1.0 (monitor@quince.example)"),
            (Scraper, "QuinceBot/1.0 (uptime.example.com)"),
            (Scraper, "Quince Price Monitor Bot"),
        ],
    );
}

#[test]
fn browsers_are_people() {
    assert_people(&[
        &desktop(""),
        &desktop("OPR/130.0.0.0 (Edition Campaign Autumn)"),
        &desktop("Unheard/12.4.1"),
        &iphone("Version/18.9 Safari/604.1"),
        "Mozilla/5.0 (X11; Fedora; Linux x86_64; rv:171.0) Gecko/20100101 Firefox/171.0",
        "Mozilla/4.0 (compatible; MSIE 8.0; Windows NT 6.0; Some Toolbar; .NET CLR 2.0.1)",
        "Mozilla/5.0 (PlayStation 5/9.99) AppleWebKit/605.1.15 (KHTML, like Gecko)",
        "HbbTV/1.7.1 (+DRM; Quince; Q55; 1.0; ; compatible)",
        "Lynx/2.9.9 libwww-FM/2.14 SSL-MM/1.4.1",
        "w3m/0.5.9+git20300101",
        "Links (2.41; Linux 7.1 x86_64; GNU C 16; text)",
        "ELinks/0.21.0 (textmode; Linux; 80x24-2)",
        "Dillo/3.9.0",
        "NetSurf/3.19 (Linux)",
    ]);
}

#[test]
fn the_short_cut_takes_only_whole_stock_strings() {
    let is_stock = |ua: String| common::is_stock_browser(ua.trim_end().as_bytes());
    assert!(is_stock(desktop("")));
    assert!(is_stock(desktop("Edg/141.0.1.2")));
    assert!(is_stock(android("K", "")));
    assert!(!is_stock(desktop("Quince/1.0")));
    assert!(!is_stock(android("K; Quince", "")));
}

#[test]
fn lookalikes_are_people() {
    assert_people(&[
        &android("CUBOT KingKong 30", ""),
        &android("Spider 12", ""),
        &android("Bot", ""),
        &android("K", "(Ecosia android@171.0.0.0)"),
        &android("K", "YandexSearch/31.1 DuckDuckGo/9"),
        &android("Bot; wv", "Instagram 500.1 Android (34/14; Robot; Bot)"),
        &format!("WhatsApp/4.1 {}", android("K", "")),
        &iphone("Tweetbot/9.0"),
        &iphone("BabyMonitor/2.0 [FBAN/FBIOS;FBCR/Carrier.com]"),
        &desktop("Slack/6.0.1 Chatbot/1.0 Electron/44.0.1"),
        "CUBOT_Q1/V1 Linux/3.10 Android/5.1 Browser/AppleWebKit537.36",
    ]);
}

#[test]
fn only_the_start_of_a_string_is_read() {
    assert_people(&["", "  ", &android("K", &("é".repeat(MAX_BYTES) + " GPTBot"))]);
}

#[test]
fn a_cut_never_names_a_browser() {
    let classifier = Classifier::new().unwrap();
    let ua = desktop("Edg/141.0.1.2");
    for end in 0..ua.len() {
        let basis = classifier.classify(ua.split_at(end).0).map(|d| d.basis);
        assert_ne!(basis, Some(Named), "{end}");
    }
}

#[test]
fn names_match_the_serialised_form() {
    use serde::Deserialize;
    use serde::de::value::{Error, StrDeserializer};

    for category in Category::ALL {
        let name = StrDeserializer::<Error>::new(category.name());
        assert_eq!(Category::deserialize(name), Ok(category));
    }
}

#[test]
fn lists_are_in_lower_case() {
    for list in
        [include_str!("names.txt"), include_str!("words.txt"), include_str!("markers.txt"), include_str!("desktop.txt")]
    {
        for (_, entry) in text::entries(list) {
            assert_eq!(entry, entry.to_ascii_lowercase());
        }
    }
}
