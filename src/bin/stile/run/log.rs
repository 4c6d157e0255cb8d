//! The lines that a run prints. Stile leaves the time to its proxy's log, which here is us.

use serde_json::{Value, json};
use time::OffsetDateTime;

use crate::output::{Format, print_lines, say};

/// Stile's lines go to standard output without Envoy's prefix, and Envoy's own to standard error.
pub fn show(line: &str, format: Format) -> Result<(), String> {
    match line.strip_prefix("wasm log").and_then(|rest| rest.split_once(": ")) {
        Some((_, own)) if format == Format::Json && !own.starts_with('{') => {
            event(&json!({"event": "log", "message": own}))
        }
        Some((_, own)) => print_lines(&[stamped(own, OffsetDateTime::now_utc())]),
        None => {
            say(&stamped(&format!("envoy: {line}"), OffsetDateTime::now_utc()));
            Ok(())
        }
    }
}

pub fn event(object: &Value) -> Result<(), String> {
    print_lines(&[stamped(&object.to_string(), OffsetDateTime::now_utc())])
}

/// In JSON the time comes last, so that a line starts as it does in a proxy's log.
fn stamped(line: &str, now: OffsetDateTime) -> String {
    let time = format!("{}T{:02}:{:02}:{:02}Z", now.date(), now.hour(), now.minute(), now.second());
    match line.strip_suffix('}').filter(|open| open.starts_with("{\"")) {
        Some(open) => format!(r#"{open},"time":"{time}"}}"#),
        None => format!("{time} {line}"),
    }
}

#[test]
fn a_time_leaves_json_as_json() {
    let now = OffsetDateTime::from_unix_timestamp(1_800_000_000).unwrap();
    assert_eq!(stamped(r#"{"event":"ban"}"#, now), r#"{"event":"ban","time":"2027-01-15T08:00:00Z"}"#);
    assert_eq!(stamped("ban count=1", now), "2027-01-15T08:00:00Z ban count=1");
}
