//! The log and the alerts.

use serde_json::Value;

use crate::testing::{Call, Site};

const TELEGRAM: &str =
    r#""alerts": {"telegram": {"token": "1:abc", "chat_id": -1001234567890, "events": ["bot-detected"]}}"#;

fn bot(agent: &str) -> Call {
    Call::bare("/").agent(&format!("curl/8 {agent}"))
}

#[test]
fn a_flood_is_cut_short_counted_and_hides_no_other_kind() {
    let site = Site::new(r#""log": {"per_second": 2}, "mode": "gate""#);
    site.forwarded(&bot(""), 100);
    site.send(&Call::page("/"));
    site.wait(1);
    assert_eq!(site.events("decision").len(), 21);
    assert_eq!(site.events("log-lines-dropped")[0]["lines"], 80);
    site.wait(3);
    site.forwarded(&bot(""), 100);
    assert!((27..=41).contains(&site.events("decision").len()));
}

#[test]
fn an_address_is_masked_and_a_readable_line_stays_one_line() {
    let line = |settings: &str| {
        let site = Site::new(&format!(r#""log": {settings}"#));
        site.send(&bot("\"\nblock \u{1b}[2J\u{2028}").from("2001:db8:1:2::3"));
        site.engine.telemetry().log.take()[0].line().to_owned()
    };
    let text = line(r#"{"format": "text", "addresses": "truncated"}"#);
    assert!(
        text.starts_with("block 2001:db8:1:: bot 100 score [declared-bot] \"GET shop.example/\" \"curl/8 \\\""),
        "{text}"
    );
    assert!(!text.contains(['\n', '\u{1b}', '\u{2028}']));
    assert!(!line(r#"{"addresses": "hashed"}"#).contains("2001:"));
}

#[test]
fn events_are_gathered_kept_through_a_429_and_fit_a_message() {
    let site = Site::new(TELEGRAM);
    let sent_after = |seconds, status, body| {
        site.wait(seconds);
        let calls = site.answer_calls(status, body);
        calls
            .first()
            .map(|call| serde_json::from_slice::<Value>(&call.body).unwrap()["text"].as_str().unwrap().to_owned())
    };
    site.forwarded(&bot(&"\"".repeat(300)), 30);
    assert!(sent_after(1, "429", r#"{"ok": false, "parameters": {"retry_after": 90}}"#).is_some());
    site.send(&bot(""));
    assert_eq!(sent_after(90, "200", ""), None);
    let text = sent_after(1, "200", "").unwrap();
    assert!(
        text.starts_with("Stile: 31 × bot-detected\n") && (3000..=4096).contains(&text.encode_utf16().count()),
        "{text}"
    );
    site.send(&bot(""));
    assert_eq!(sent_after(30, "200", ""), None);
    assert!(sent_after(31, "200", "").unwrap().starts_with("Stile: 1 × "));
    assert_eq!(sent_after(100, "200", ""), None);
}
