//! What the page script is told. `src/web/edge.ts` has the same shapes.

use std::collections::BTreeMap;

use serde::Serialize;

use super::decision::{Decision, Verdict};
use super::forms::FormSettings;
use super::visit::Visit;
use crate::detect::Evidence;
use crate::pages::{Dialog, Offer};
use crate::tokens::Level;

#[derive(Default, Serialize)]
pub struct Status<'a> {
    /// `pass`, `none`, `wait`, or the action that the client has earned.
    pub status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<Level>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub challenge: Option<Offer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempts: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<PageResult<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub settings: Option<Settings<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link: Option<LinkAnswer<'a>>,
    /// A cookie for the page to set before it sends a submission again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clearance: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Settings<'a> {
    links: Option<&'a str>,
    analytics: bool,
    wait_for_interaction: bool,
    behavior: bool,
    forms: Option<FormSettings<'a>>,
}

#[derive(Default, Serialize)]
pub struct LinkAnswer<'a> {
    pub proceed: bool,
    pub trust: u32,
    pub dialog: Option<Dialog<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PageResult<'a> {
    verdict: &'static str,
    confidence: &'static str,
    reason: &'static str,
    total_signals: usize,
    score: Option<u8>,
    triggered_signals: Vec<&'a str>,
    /// The confidence of each signal that was judged.
    signals: BTreeMap<String, f32>,
}

/// With fewer signals judged, a clean result says little.
const THOROUGH: usize = 12;

impl<'a> Visit<'a> {
    pub fn settings(&self) -> Settings<'a> {
        let probe = self.policy.probe;
        Settings {
            links: self.policy.links.selector.as_deref(),
            behavior: probe.behavior,
            forms: self.form_settings(),
            analytics: probe.analytics,
            wait_for_interaction: probe.wait_for_interaction,
        }
    }

    pub fn page_result(&self, decision: &Decision<'a>, evidence: &Evidence) -> PageResult<'a> {
        let judged = || evidence.judged().filter(|(signal, _)| self.policy.scoring.terms(*signal).is_on());
        let total_signals = judged().count();
        let (confidence, reason) = match decision.verdict {
            Verdict::Bot => ("high", "The browser shows clear signs of automation."),
            Verdict::Suspect => ("medium", "The browser shows some signs of automation."),
            Verdict::Human => ("high", "The visitor has shown signs of being a person."),
            Verdict::Browser if total_signals >= THOROUGH => {
                ("medium", "The browser shows no sign of automation that matters.")
            }
            _ => ("low", "Little could be checked."),
        };
        let exposed = self.policy.probe.expose;
        let mut signals = BTreeMap::new();
        signals.extend(judged().filter(|_| exposed).map(|(signal, confidence)| (signal.entry().id.into(), confidence)));
        PageResult {
            verdict: decision.verdict.name(),
            confidence,
            reason,
            total_signals,
            score: exposed.then_some(decision.score.value),
            triggered_signals: if exposed { decision.score.ids() } else { Vec::new() },
            signals,
        }
    }
}
