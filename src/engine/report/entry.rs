//! One decision, as the log and the dashboard show it.

use std::borrow::Cow;

use serde::Serialize;

use crate::config::Mode;
use crate::detect::agent::declared::Category;
use crate::detect::signature::Fault;
use crate::detect::{Evidence, Group, behavior};
use crate::engine::decision::{Action, Decision, Reason};
use crate::engine::identity::Claim;
use crate::engine::score::Extra;
use crate::engine::visit::Visit;
use crate::time::Seconds;
use crate::tokens::Kind;

/// Of each text that a client chose. nginx cuts a log line at 2 kB.
const MAX_TEXT_BYTES: usize = 200;
const MAX_KEPT_AGENT_BYTES: usize = 1024;
const MAX_SIGNALS: usize = 40;

pub const DOMAINS: [Group; 4] = [Group::Temporal, Group::Noise, Group::Semantics, Group::Continuity];

/// The signals that name a tool, the most exact first.
const TOOLS: [(&str, &str); 8] = [
    ("playwright", "Playwright"),
    ("puppeteer", "Puppeteer"),
    ("selenium", "Selenium"),
    ("phantomjs", "PhantomJS"),
    ("headless-agent", "a headless browser"),
    ("headless", "a headless browser"),
    ("webdriver", "WebDriver"),
    ("injected-input", "a remote control"),
];

#[derive(Serialize)]
pub struct Entry<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    event: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reference: Option<Cow<'a, str>>,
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
    signals: Signals<'a>,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Seconds>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tool: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    behavior: Option<Behavior>,
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<&'a str>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Signals<'a> {
    Ids(Vec<&'a str>),
    WithPoints(&'a [Extra<'a>]),
}

#[derive(Serialize)]
struct Behavior {
    domains: [f32; 4],
    visits: usize,
    timing: &'static str,
    error_rate: Option<f32>,
    gaps: u16,
    last_gap_ms: u32,
}

impl Entry<'_> {
    pub fn in_words(&self) -> String {
        let Self { action, address, verdict, score, method, host, path, user_agent, .. } = self;
        let would = self.would.map_or_else(String::new, |would| format!(" (would {would})"));
        let signals = if let Signals::Ids(ids) = &self.signals { ids.join(",") } else { String::new() };
        let reference = self.reference.as_ref().map_or_else(String::new, |reference| format!(" ref={reference}"));
        let (reason, request) = (serde_json::json!(self.reason), format!("{method} {host}{path}"));
        let reason = reason.as_str().unwrap_or_default();
        format!(
            "{action}{would} {address} {verdict} {score} {reason} [{signals}] {request:?} {user_agent:?}{reference}"
        )
    }
}

impl Visit<'_> {
    /// For the log. `reference` is present if the visitor was refused.
    pub(super) fn entry<'e>(&'e self, decision: &'e Decision<'_>, reference: Option<&'e str>) -> Entry<'e> {
        let (request, identity) = (&self.request, self.identity());
        let is_waived = decision.action != Action::Forward && reference.is_none();
        Entry {
            event: Some("decision"),
            reference: reference.map(Into::into),
            action: if is_waived { Action::Forward.name() } else { decision.action.name() },
            would: is_waived.then_some(decision.action.name()),
            challenge: if let Action::Challenge(kind) = decision.action { Some(kind) } else { None },
            reason: decision.reason,
            mode: self.mode,
            address: self.engine.logged(request.address),
            verdict: decision.verdict.name(),
            score: decision.score.value,
            signals: Signals::Ids(decision.score.ids()),
            category: identity.category.map(Category::name),
            crawler: if let Claim::Genuine(crawler) = identity.claim { Some(&crawler.name) } else { None },
            signature: identity.signature_fault,
            country: self.country().map(|code| String::from_utf8_lossy(&code).into()),
            method: clip(request.method.as_bytes(), 20),
            host: clip(request.host.as_bytes(), MAX_TEXT_BYTES),
            path: clip(request.path.raw, MAX_TEXT_BYTES),
            user_agent: self.logged_agent(),
            time: None,
            tool: None,
            behavior: None,
            node: None,
        }
    }

    /// For the dashboard.
    pub(super) fn detailed_entry<'e>(&'e self, decision: &'e Decision<'_>, reference: Option<&'e str>) -> Entry<'e> {
        let signals = &decision.score.signals;
        Entry {
            event: None,
            reference: Some(reference.map_or_else(|| self.engine.entropy.reference().into(), Into::into)),
            address: self.request.address.to_string(),
            signals: Signals::WithPoints(signals.get(..MAX_SIGNALS).unwrap_or(signals)),
            user_agent: clip(self.request.user_agent.as_bytes(), MAX_KEPT_AGENT_BYTES),
            time: Some(self.now),
            tool: self.tool(decision).map(|name| clip(name.as_bytes(), 60)),
            behavior: self.behavior(),
            node: self.engine.member.as_ref().map(|member| member.name.as_str()),
            ..self.entry(decision, reference)
        }
    }

    pub(super) fn logged_agent(&self) -> Cow<'_, str> {
        clip(self.request.user_agent.as_bytes(), MAX_TEXT_BYTES)
    }

    fn tool(&self, decision: &Decision<'_>) -> Option<&str> {
        let has_fired = |id: &str| decision.score.signals.iter().any(|(fired, _)| *fired == id);
        let driver = TOOLS.into_iter().find(|(id, _)| has_fired(id)).map(|(_, name)| name);
        driver.or_else(|| self.declared().and_then(|_| self.engine.classifier.product(&self.request.user_agent)))
    }

    fn behavior(&self) -> Option<Behavior> {
        let history = self.history_key(&self.predecessor()?).read(self.store);
        if history.until <= self.now {
            return None;
        }
        let mut evidence = Evidence::default();
        behavior::judge(&history, &mut evidence);
        let points = |group| {
            let within = evidence.judged().filter(|(signal, _)| signal.entry().group == group);
            within.fold(0.0, |sum, (signal, confidence)| sum + self.policy.scoring.terms(signal).points * confidence)
        };
        let is_regular = evidence.judged().find(|(signal, _)| *signal == crate::detect::Signal::EqualIntervals);
        Some(Behavior {
            domains: DOMAINS.map(points),
            visits: history.views.iter().filter(|view| view.length > 0).count(),
            timing: is_regular.map_or("unknown", |(_, confidence)| if confidence > 0.0 { "regular" } else { "varied" }),
            error_rate: (history.effort > 0)
                .then(|| (f32::from(history.corrections) / f32::from(history.effort)).min(1.0)),
            gaps: history.interruptions,
            last_gap_ms: history.last_gap_ms,
        })
    }
}

/// JSON leaves some characters bare that other tools take for a line's end, or that reorder text.
fn clip(text: &[u8], limit: usize) -> Cow<'_, str> {
    let text = String::from_utf8_lossy(text.get(..limit).unwrap_or(text));
    let is_unruly =
        |letter| matches!(letter, '\0'..' ' | '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if text.len() <= limit && !text.contains(is_unruly) {
        return text;
    }
    let mut clean = String::with_capacity(limit);
    for letter in text.chars().map(|letter| if is_unruly(letter) { '\u{fffd}' } else { letter }) {
        clean.extend((clean.len() + letter.len_utf8() <= limit).then_some(letter));
    }
    clean.into()
}
