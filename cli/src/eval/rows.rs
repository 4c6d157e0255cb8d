//! The shipped analyses, a row of data at a time.

use std::rc::Rc;

use serde::{Deserialize, Serialize};
use stile_filter::tools::fields::{Domains, Found, Patterns, Role};
use stile_filter::tools::{keys, pointer};
use stile_filter::{Address, Engine, Exchange, Headers, Incoming, MemoryStore, Notice, Policy};

const DEFAULT_POLICY: &str =
    r#"{"secret": "nothing signed offline is ever sent", "log": {"decisions": "all", "per_second": 0}}"#;

/// The default policy, meeting each request as the first from its address.
pub struct FirstVisits {
    engine: Rc<Engine>,
    store: Rc<MemoryStore>,
}

/// The parts of a decision's log line that an evaluation reads.
#[derive(Deserialize, Serialize)]
pub struct LoggedDecision {
    pub action: String,
    pub score: u8,
    pub signals: Vec<String>,
    pub category: Option<String>,
}

impl FirstVisits {
    pub fn new() -> Result<Self, String> {
        let policy = Policy::from_json(DEFAULT_POLICY.as_bytes(), &|_| None);
        let store = Rc::new(MemoryStore::default());
        let engine = policy.and_then(|policy| Engine::new(policy, b"", store.clone()));
        Ok(Self { engine: Rc::new(engine.map_err(|error| error.to_string())?), store })
    }

    /// `headers` includes `:method` and `:scheme`.
    pub fn judge(&self, headers: &[(String, String)]) -> Option<LoggedDecision> {
        let pairs: Vec<_> = headers.iter().map(|(name, value)| (name.as_bytes(), value.as_bytes())).collect();
        let incoming = Incoming::new(Address::LOCAL, b"site.example", b"/", Headers(&pairs));
        self.store.clear();
        Exchange::new(self.engine.clone()).on_request(incoming, 1);
        self.engine.telemetry().log.take().into_iter().find_map(|notice| match notice {
            Notice::Decision(line) => serde_json::from_str(&line).ok(),
            Notice::Warning(_) => None,
        })
    }
}

/// A row of recorded pointer events: milliseconds, motion, x and y.
#[derive(Deserialize)]
pub struct PointerRow {
    events: Vec<(f32, pointer::Motion, f32, f32)>,
}

impl PointerRow {
    /// Whether the row looks scripted, and the findings.
    pub fn judge(&self) -> (bool, serde_json::Value) {
        let samples: Vec<_> =
            self.events.iter().map(|&(ms, motion, x, y)| pointer::Sample { ms, motion, x, y }).collect();
        let findings = pointer::analyse(&samples);
        let mut detail = serde_json::json!(findings);
        if let Some(detail) = detail.as_object_mut() {
            detail.insert("margins".into(), pointer::margins(&samples).into_iter().collect());
        }
        (findings.is_scripted(), detail)
    }
}

/// A row of recorded keys: milliseconds, and `down` or `up`.
#[derive(Deserialize)]
pub struct KeysRow {
    events: Vec<(f32, pointer::Motion)>,
}

impl KeysRow {
    /// Whether the row looks scripted, and the findings.
    pub fn judge(&self) -> (bool, serde_json::Value) {
        let stroke = |&(ms, motion): &(f32, _)| keys::Stroke { ms, is_down: motion == pointer::Motion::Down };
        let typing = keys::analyse(&self.events.iter().map(stroke).collect::<Vec<_>>());
        (typing == keys::Typing::Scripted, serde_json::json!({"is_hand": typing == keys::Typing::Hand}))
    }
}

/// A row of a form's fields: name and value.
#[derive(Deserialize)]
pub struct FieldsRow {
    fields: Vec<(String, String)>,
}

impl FieldsRow {
    /// Whether any pattern fires, and which.
    pub fn judge(&self) -> (bool, serde_json::Value) {
        let (mut patterns, domains) = (Patterns::default(), Domains::default());
        for (name, value) in &self.fields {
            patterns.see(Role::guess(name.as_bytes()), value.as_bytes(), false, &domains);
        }
        (patterns.found() != Found::default(), serde_json::json!(patterns.found()))
    }
}
