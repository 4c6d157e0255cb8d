//! Lines for the operator. Each is one JSON object, so a client's text cannot forge another.

use std::borrow::Cow;
use std::cell::RefCell;

use serde::Serialize;

use super::decision::{Action, Decision, Reason, Verdict};
use super::identity::Claim;
use super::visit::Visit;
use crate::challenge::Kind;
use crate::config::{LoggedDecisions, Mode};
use crate::request::declared::Category;
use crate::request::signature::Fault;

/// Of each text that a client chose. nginx cuts a log line at 2 kB.
const MAX_TEXT_BYTES: usize = 200;

pub enum Notice {
    Decision(String),
    Warning(String),
}

impl Notice {
    pub fn line(&self) -> &str {
        let (Self::Decision(line) | Self::Warning(line)) = self;
        line
    }
}

#[derive(Default)]
pub struct Notices(RefCell<Vec<Notice>>);

impl Notices {
    /// `details` is a JSON object.
    pub fn warn(&self, event: &'static str, details: serde_json::Value) {
        #[derive(Serialize)]
        struct Warning {
            event: &'static str,
            #[serde(flatten)]
            details: serde_json::Value,
        }
        self.0.borrow_mut().extend(serde_json::to_string(&Warning { event, details }).map(Notice::Warning));
    }

    pub fn take(&self) -> Vec<Notice> {
        self.0.take()
    }
}

#[derive(Serialize)]
struct Line<'a> {
    event: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    reference: Option<&'a str>,
    action: &'static str,
    /// What `observe` let through would have met.
    #[serde(skip_serializing_if = "Option::is_none")]
    would: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    challenge: Option<Kind>,
    reason: Reason,
    mode: Mode,
    address: String,
    verdict: &'static str,
    score: u8,
    signals: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    category: Option<&'static str>,
    /// Who it was verified to be.
    #[serde(skip_serializing_if = "Option::is_none")]
    crawler: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    signature: Option<Fault>,
    #[serde(skip_serializing_if = "Option::is_none")]
    country: Option<String>,
    method: Cow<'a, str>,
    host: Cow<'a, str>,
    /// Without the query, which may hold someone's token.
    path: Cow<'a, str>,
    user_agent: Cow<'a, str>,
}

impl Visit<'_> {
    /// `reference` is the id that a refusal shows to the visitor.
    pub fn log(&self, decision: &Decision<'_>, reference: Option<&str>) {
        #[cfg(not(target_arch = "wasm32"))]
        self.engine.latest.set(Some((decision.keep(), self.mode)));
        let is_plain = decision.action == Action::Forward
            && !matches!(decision.verdict, Verdict::Bot | Verdict::Suspect)
            && !matches!(decision.reason, Reason::Form | Reason::Cleared);
        match self.policy.log.decisions {
            LoggedDecisions::None => return,
            LoggedDecisions::Notable if is_plain => return,
            _ => {}
        }
        let (request, identity) = (&self.request, self.identity());
        let is_waived = decision.action != Action::Forward && reference.is_none();
        let line = Line {
            event: "decision",
            reference,
            action: if is_waived { Action::Forward.name() } else { decision.action.name() },
            would: is_waived.then_some(decision.action.name()),
            challenge: if let Action::Challenge(kind) = decision.action { Some(kind) } else { None },
            reason: decision.reason,
            mode: self.mode,
            address: request.address.to_string(),
            verdict: decision.verdict.name(),
            score: decision.score.value,
            signals: decision.score.ids(),
            category: identity.category.map(Category::name),
            crawler: if let Claim::Genuine(crawler) = identity.claim { Some(&crawler.name) } else { None },
            signature: identity.signature_fault,
            country: self.country().map(|code| String::from_utf8_lossy(&code).into()),
            method: clip(request.method.as_bytes()),
            host: clip(request.host.as_bytes()),
            path: clip(request.path.raw),
            user_agent: clip(request.user_agent.as_bytes()),
        };
        self.engine.notices.0.borrow_mut().extend(serde_json::to_string(&line).map(Notice::Decision));
    }
}

fn clip(text: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(text.get(..MAX_TEXT_BYTES).unwrap_or(text))
}
