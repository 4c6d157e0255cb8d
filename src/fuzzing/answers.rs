//! What outside services say, through the engine's background calls.

use serde_json::{Value, json};

use super::site::{NO_ANSWER, page, with_site};
use super::{input, reports};
use crate::config::{Provider, TokenRequirement};
use crate::fleet::webdis;
use crate::http::Headers;
use crate::integrations::captcha::api::{self as captcha, Expected};
use crate::integrations::{Answer, Call};

pub const SERVICES: &str = r#"{
    "secret": {"env": "SECRET"}, "trusted_proxies": ["192.0.2.1"], "challenge": {"difficulty": 4},
    "lists": {"bad": {"url": "https://list.example/a/b", "points": 10}},
    "crawlers": {"signer": {"signature_agent": "https://directory.example"}},
    "crowdsec": {"url": "https://crowdsec.example", "key": "k"},
    "reputation": {"proxycheck": {"url": "https://proxycheck.example"},
        "neutrino": {"user": "u", "key": "k", "url": "https://neutrino.example"}},
    "captcha": {"provider": "recaptcha", "site_key": "k", "secret": "s", "verify_url": "https://captcha.example/"},
    "alerts": {"webhook": {"url": "https://alerts.example/"}, "events": ["bot-detected"]}
}"#;

const FLEET: &str = r#"{
    "secret": {"env": "SECRET"}, "trusted_proxies": ["192.0.2.1"], "fleet": {"upstream": "webdis.example:7379"},
    "admin": {"token": "token-for-the-tests-0123456789abcdef"}
}"#;

/// Header lines, an empty line and a body, which every service but Redis gives as its answer.
pub fn answer(input: &[u8]) {
    answer_all(input);
}

/// Returns the calls that were answered.
pub fn answer_all(input: &[u8]) -> Vec<Call> {
    let (head, body) = input::cut(input, "\n\n");
    let pairs = input::pairs(head);
    let answer = Answer { headers: Headers(&pairs), body };
    for provider in [Provider::Recaptcha, Provider::Turnstile, Provider::Hcaptcha] {
        let requirement = TokenRequirement { id: 1, threshold: 0.5, action: "stile".into() };
        let expected =
            Expected { provider, host: "shop.example".into(), requirement, binding: "b".into(), has_test_key: false };
        if captcha::read(answer, &expected) == captcha::TokenResult::Passed {
            assert!(answer.status() == Some(200) && memchr::memmem::find(body, b"true").is_some());
        }
    }
    with_site(SERVICES, |site| {
        let mut calls = Vec::new();
        site.send(b"GET /\nuser-agent: curl/8\nx-forwarded-for: 198.51.100.2", NO_ANSWER);
        for _ in 0..3 {
            site.send(page("GET /").as_bytes(), NO_ANSWER);
            site.tick(1);
            calls.extend(site.answer_calls(answer));
        }
        reports::prove(site, "provider", reports::ORDINARY, answer);
        calls
    })
}

/// Redis's news, then a line for each record, ban and decision in it, to spare the fuzzer two layers of escapes.
pub fn fleet(input: &[u8]) {
    answer_as_redis(input);
}

/// Returns the calls that were answered.
pub fn answer_as_redis(input: &[u8]) -> Vec<Call> {
    let body = as_webdis_reply(input).unwrap_or_else(|| input.into());
    let answer = Answer { headers: Headers(&[(b":status", b"200")]), body: &body };
    with_site(FLEET, |site| {
        let mut calls = Vec::new();
        // Ticks, and not the clock, count out the pause between exchanges.
        for _ in 0..30 {
            site.tick(0);
            calls.extend(site.answer_calls(answer));
            if !calls.is_empty() {
                break;
            }
        }
        site.send(page("GET /").as_bytes(), NO_ANSWER);
        if webdis::read(answer, false).is_ok() {
            site.open_dashboard();
        }
        calls
    })
}

fn as_webdis_reply(input: &[u8]) -> Option<Vec<u8>> {
    let mut lines = str::from_utf8(input).ok()?.lines();
    let mut news = serde_json::from_str::<Value>(lines.next()?).ok().filter(|news| news.get("now").is_some())?;
    for (list, item) in lines.filter_map(|line| line.split_once(' ')) {
        let (list, item) = match list {
            "ban" => ("bans", json!(item)),
            "decision" => ("decisions", json!([0, item])),
            key => ("records", json!([key, item])),
        };
        news.as_object_mut()?.entry(list).or_insert(json!([])).as_array_mut()?.push(item);
    }
    Some(json!({"EVAL": news.to_string()}).to_string().into())
}
