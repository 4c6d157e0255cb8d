//! The lines that a run prints. Stile leaves the time to its proxy's log, which here is us.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use serde_json::{Value, json};

use crate::clock;
use crate::output::{Format, field, print_lines, say};

/// When this many lines wait for a slow reader, more are counted and dropped, so that no request waits for it.
const MAX_WAITING_LINES: usize = 16_384;

pub enum Line {
    /// Stile's own, without Envoy's prefix.
    Filter(String),
    Envoy(String),
    /// An event's name, and what to tell the operator.
    Notice(&'static str, String),
}

pub struct Log {
    format: Format,
    is_for_reading: bool,
    sender: SyncSender<Line>,
    waiting: Receiver<Line>,
    dropped: Arc<AtomicU64>,
}

impl Line {
    pub fn of_envoy(line: String) -> Self {
        match line.strip_prefix("wasm log").and_then(|rest| rest.split_once(": ")) {
            Some((_, own)) => Self::Filter(own.into()),
            None => Self::Envoy(line),
        }
    }
}

impl Log {
    pub fn new(format: Format) -> Self {
        let (sender, waiting) = mpsc::sync_channel(MAX_WAITING_LINES);
        let is_for_reading = format == Format::Text && io::stdout().is_terminal();
        Self { format, is_for_reading, sender, waiting, dropped: Arc::default() }
    }

    /// Takes lines on another thread, and never waits.
    pub fn queue(&self) -> impl Fn(Line) + Send + 'static {
        let (sender, dropped) = (self.sender.clone(), self.dropped.clone());
        move |line| {
            dropped.fetch_add(sender.try_send(line).is_err().into(), Ordering::Relaxed);
        }
    }

    /// Shows the lines that come within `span`.
    pub fn show_for(&self, span: Duration) -> Result<(), String> {
        let end = clock::instant() + span;
        let next = || self.waiting.recv_timeout(end.saturating_duration_since(clock::instant())).ok();
        std::iter::from_fn(next).take(MAX_WAITING_LINES).try_for_each(|line| self.show(line))?;
        match self.dropped.swap(0, Ordering::Relaxed) {
            0 => Ok(()),
            count => {
                self.notice("output-dropped", &format!("{count} lines were dropped, since the output was not read"))
            }
        }
    }

    pub fn notice(&self, event: &str, message: &str) -> Result<(), String> {
        say(&format!("stile: {message}"));
        self.event(&json!({"event": event, "message": message}))
    }

    /// Prints nothing without `--json`.
    pub fn event(&self, object: &Value) -> Result<(), String> {
        match self.format {
            Format::Json => print_lines(&[stamped(&object.to_string(), clock::now())]),
            Format::Text => Ok(()),
        }
    }

    /// Stile's lines go to standard output, and Envoy's own to standard error.
    fn show(&self, line: Line) -> Result<(), String> {
        let now = clock::now();
        match line {
            Line::Filter(own) if self.is_for_reading => {
                print_lines(&[format!("{} {}", clock::time_of_day(now), readable(&own))])
            }
            Line::Filter(own) if self.format == Format::Json && !own.starts_with('{') => {
                self.event(&json!({"event": "log", "message": own}))
            }
            Line::Filter(own) => print_lines(&[stamped(&own, now)]),
            Line::Notice(event, message) => self.notice(event, &message),
            Line::Envoy(line) => {
                say(&if line.starts_with("stile: ") { line } else { stamped(&format!("envoy: {line}"), now) });
                Ok(())
            }
        }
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
