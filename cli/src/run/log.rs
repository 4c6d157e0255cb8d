//! The lines that a run prints. The filter's go to standard output, and messages for the operator to standard error.

use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::sync::{Arc, OnceLock};

use serde_json::{Value, json};

use super::outlet::Outlet;
use crate::clock;
use crate::output::{Format, field, harmless};

#[derive(Clone)]
pub struct Log {
    format: Format,
    lines: Outlet,
    messages: Outlet,
}

impl Log {
    pub fn new(format: Format) -> Result<Self, String> {
        let failure = |error| format!("cannot start the log: {error}");
        let messages = Outlet::new(io::stderr().as_fd(), harmless, drop).map_err(failure)?;
        let is_for_reading = format == Format::Text && io::stdout().is_terminal();
        let show = move |line: &str| harmless(shown(line, format, is_for_reading, clock::now()).trim_end_matches(' '));
        let whole = Arc::new(OnceLock::<Self>::new());
        let log = whole.clone();
        let on_loss = move |count| {
            let message = format!("{count} lines were dropped, since the output did not take them");
            log.get().inspect(|log| log.notice("output-dropped", &message));
        };
        let lines = Outlet::new(io::stdout().as_fd(), show, on_loss).map_err(failure)?;
        Ok(whole.get_or_init(|| Self { format, lines, messages }).clone())
    }

    /// A line of the filter's.
    pub fn line(&self, line: &str) {
        self.lines.write(line.into());
    }

    pub fn say(&self, message: &str) {
        self.messages.write(format!("stile: {message}"));
    }

    pub fn notice(&self, event: &str, message: &str) {
        self.say(message);
        self.event(&json!({"event": event, "message": message}));
    }

    /// Prints nothing without `--json`.
    pub fn event(&self, object: &Value) {
        if self.format == Format::Json {
            self.lines.write(object.to_string());
        }
    }

    pub fn flush(&self) {
        self.lines.flush();
        self.messages.flush();
    }
}

fn shown(line: &str, format: Format, is_for_reading: bool, now: u32) -> String {
    if is_for_reading {
        format!("{} {}", clock::time_of_day(now), readable(line))
    } else if format == Format::Json && !line.starts_with('{') {
        stamped(&json!({"event": "log", "message": line}).to_string(), now)
    } else {
        stamped(line, now)
    }
}

/// In JSON the time comes last, so that a line starts as it does in a proxy's log.
fn stamped(line: &str, now: u32) -> String {
    let time = clock::iso_8601(now);
    match line.strip_suffix('}').filter(|open| open.starts_with("{\"")) {
        Some(open) => format!(r#"{open},"time":"{time}"}}"#),
        None => format!("{time} {line}"),
    }
}

/// A line of JSON in words, for a terminal.
fn readable(line: &str) -> String {
    let Ok(event @ Value::Object(_)) = &serde_json::from_str(line) else { return line.into() };
    let text = |name: &str| field(event, name);
    if text("event") != "decision" {
        let details =
            event.as_object().into_iter().flatten().filter(|(key, value)| *key != "event" && !value.is_null());
        let details: Vec<_> = details.map(|(key, _)| format!("{key}: {}", text(key))).collect();
        return format!("{:9} {}", text("event"), details.join(", "));
    }
    let action = if text("would").is_empty() { text("action") } else { format!("would {}", text("would")) };
    let signals = event.get("signals").and_then(Value::as_array).into_iter().flatten().filter_map(Value::as_str);
    let causes = Vec::from_iter([text("reason").as_str()].into_iter().chain(signals)).join(", ");
    let [address, method, host, path, verdict, score, agent, reference] =
        ["address", "method", "host", "path", "verdict", "score", "user_agent", "reference"].map(text);
    format!("{action:9} {address:15} {method} {host}{path}  {verdict} {score} ({causes})  {agent:?} {reference}")
}

#[test]
fn a_time_leaves_json_as_json() {
    assert_eq!(stamped(r#"{"event":"ban"}"#, 1_800_000_000), r#"{"event":"ban","time":"2027-01-15T08:00:00Z"}"#);
    assert_eq!(stamped("ban count=1", 1_800_000_000), "2027-01-15T08:00:00Z ban count=1");
}

#[test]
fn a_terminal_gets_words() {
    assert_eq!(
        readable(r#"{"event":"ban","address":"192.0.2.1","count":1}"#),
        "ban       address: 192.0.2.1, count: 1"
    );
    let decision = json!({"event": "decision", "action": "block", "address": "192.0.2.1", "method": "GET", "host": "a.example",
        "path": "/", "verdict": "bot", "score": 100, "reason": "score", "signals": ["declared-bot"], "user_agent": "curl/8"});
    let words = r#"block     192.0.2.1       GET a.example/  bot 100 (score, declared-bot)  "curl/8" "#;
    assert_eq!(readable(&decision.to_string()), words);
}
