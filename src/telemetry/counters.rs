//! Every counter, its place, and its name as a metric.

use std::cell::Cell;

use super::ClientDetails;
use crate::detect::agent::declared::Category;
use crate::detect::{Group, Signal};
use crate::policy::{Action, Decision, Reason, Verdict};
use crate::store::stats::COUNTERS;

/// A fleet stores counters by position: requests by action and verdict, `Count`, scores, signals.
const NAMED: usize = 24;
const SCORES: usize = 54;
const SIGNALS: usize = 64;
const _: () = assert!(NAMED + Count::ALL.len() <= SCORES && SIGNALS + Signal::CAPACITY <= COUNTERS);

macro_rules! counts {
    ($($count:ident $family:literal $($label:literal $value:literal)?;)*) => {
        /// A fleet stores these by position, so add only to the end.
        #[derive(Clone, Copy)]
        pub enum Count { $($count,)* }

        impl Count {
            const ALL: &[(&str, &[(&str, &str)])] = &[$(($family, &[$(($label, $value))?]),)*];
        }
    };
}

counts! {
    WouldChallenge "observed_refusals" "action" "challenge";
    WouldBlock "observed_refusals" "action" "block";
    WouldThrottle "observed_refusals" "action" "throttle";
    AutomationBlocked "automation_blocked";
    Shown "challenges" "stage" "shown";
    Passed "challenges" "stage" "passed";
    Failed "challenges" "stage" "failed";
    PassIssued "passes_issued";
    Banned "automatic_bans";
    LineDropped "log_lines_dropped";
    AlertSent "alerts" "outcome" "sent";
    AlertFailed "alerts" "outcome" "failed";
    ListFailed "service_failures" "service" "list";
    LookupFailed "service_failures" "service" "reputation";
    CaptchaOutage "service_failures" "service" "captcha";
    FleetFailed "service_failures" "service" "fleet";
    AnswerWithheld "answers_withheld";
    Visitor "visitors";
    HeldForNewUrls "held_requests" "cause" "new-urls";
    HeldForOverload "held_requests" "cause" "overload";
    WelcomeAgent "welcome_agent_requests";
    Checked "delayed_visitors" "by" "check";
    Clicked "delayed_visitors" "by" "click";
    Waited "delayed_visitors" "by" "wait";
    CheckSeconds "visitor_delay_seconds" "by" "check";
    ClickSeconds "visitor_delay_seconds" "by" "click";
    WaitSeconds "visitor_delay_seconds" "by" "wait";
}

/// A counter's name. Every label comes from a fixed list.
pub struct Metric {
    pub family: &'static str,
    pub labels: Vec<(&'static str, &'static str)>,
}

impl Metric {
    pub fn at(index: usize) -> Option<Self> {
        const BANDS: [&str; 10] =
            ["0-9", "10-19", "20-29", "30-39", "40-49", "50-59", "60-69", "70-79", "80-89", "90-100"];
        let (family, labels) = match index {
            ..NAMED => {
                let (action, verdict) =
                    (Action::NAMES.get(index / Verdict::ALL.len())?, Verdict::ALL.get(index % Verdict::ALL.len())?);
                ("requests", vec![("action", *action), ("verdict", verdict.name())])
            }
            NAMED..SCORES => Count::ALL.get(index - NAMED).map(|(family, labels)| (*family, labels.to_vec()))?,
            SCORES..SIGNALS => ("scores", vec![("band", *BANDS.get(index - SCORES)?)]),
            _ => ("signals", vec![("signal", Signal::from_number(index - SIGNALS)?.entry().id)]),
        };
        Some(Self { family, labels })
    }
}

/// One worker's counts since its last tick.
pub struct Counters([Cell<u32>; COUNTERS]);

impl Default for Counters {
    fn default() -> Self {
        Self([const { Cell::new(0) }; COUNTERS])
    }
}

impl Counters {
    pub fn add(&self, count: Count) {
        self.add_many(count, 1);
    }

    pub fn add_many(&self, count: Count, events: u32) {
        self.add_at(NAMED + count as usize, events);
    }

    /// Counts the answer to a challenge that was shown.
    pub fn add_answer(&self, has_passed: bool) {
        self.add(if has_passed { Count::Passed } else { Count::Failed });
    }

    /// Returns whether it counts as a request to the site.
    pub(super) fn add_decision(&self, client: &impl ClientDetails, decision: &Decision<'_>, is_refused: bool) -> bool {
        if decision.reason == Reason::PassIssued {
            self.add(Count::PassIssued);
            return false;
        }
        let facts = client.facts();
        let is_blocked = is_refused && decision.action == Action::Block;
        // The page script's calls do not count as requests to the site, unless one ends the visit.
        let is_site_request = is_blocked || !facts.request.path.raw.starts_with(facts.policy.url_prefix.as_bytes());
        // Such a call repeats the header signals of the page that made it, which were counted then.
        let is_new = |signal: &Signal| {
            is_site_request || !matches!(signal.entry().group, Group::Agent | Group::Headers | Group::Reputation)
        };
        let scored = decision.score.signals.iter().filter(|(_, points)| *points != 0.0);
        for signal in scored.filter_map(|(id, _)| Signal::from_id(id)).filter(is_new) {
            self.add_at(SIGNALS + signal.number(), 1);
        }
        if !is_site_request {
            return false;
        }
        self.add_many(Count::WelcomeAgent, client.is_welcome_agent().into());
        let action = if is_refused { decision.action } else { Action::Forward };
        self.add_at(action.index() * Verdict::ALL.len() + decision.verdict as usize, 1);
        self.add_at(SCORES + usize::from(decision.score.value / 10).min(9), 1);
        match decision.action {
            _ if is_blocked && is_automation(client, decision) => self.add(Count::AutomationBlocked),
            _ if is_refused => {}
            Action::Challenge(_) => self.add(Count::WouldChallenge),
            Action::Block => self.add(Count::WouldBlock),
            Action::Throttle(_) => self.add(Count::WouldThrottle),
            Action::Forward => {}
        }
        true
    }

    pub(super) fn take(&self) -> [u32; COUNTERS] {
        self.0.each_ref().map(Cell::take)
    }

    fn add_at(&self, index: usize, events: u32) {
        self.0.get(index).inspect(|count| count.set(count.get().saturating_add(events)));
    }
}

/// Whether this is a real browser under a program's control.
fn is_automation(client: &impl ClientDetails, decision: &Decision<'_>) -> bool {
    matches!(decision.reason, Reason::Probe | Reason::FailedProbe | Reason::Behavior)
        || client.category() == Some(Category::Headless)
}

/// Counters, read back.
pub struct Counts([u64; COUNTERS]);

impl Counts {
    pub const NONE: Self = Self([0; COUNTERS]);

    pub(super) fn from_fn(count: impl FnMut(usize) -> u64) -> Self {
        Self(std::array::from_fn(count))
    }

    /// Every counter that has a name, with its value.
    pub fn metrics(&self) -> impl Iterator<Item = (Metric, u64)> {
        self.0.into_iter().enumerate().filter_map(|(index, count)| Some((Metric::at(index)?, count)))
    }

    pub fn plus(mut self, other: &Self) -> Self {
        self.0.iter_mut().zip(other.0).for_each(|(sum, count)| *sum += count);
        self
    }

    pub fn get(&self, count: Count) -> u64 {
        self.0.get(NAMED + count as usize).copied().unwrap_or(0)
    }

    /// `wanted` is shown an action's name and a verdict.
    pub fn requests(&self, wanted: &dyn Fn(&str, Verdict) -> bool) -> u64 {
        let kinds = Action::NAMES.into_iter().flat_map(|action| Verdict::ALL.map(|verdict| (action, verdict)));
        kinds.zip(self.0).filter(|((action, verdict), _)| wanted(action, *verdict)).map(|(_, count)| count).sum()
    }

    pub fn scores(&self) -> &[u64] {
        self.0.get(SCORES..SIGNALS).unwrap_or_default()
    }

    pub fn signals(&self) -> impl Iterator<Item = (Signal, u64)> {
        Signal::ALL.iter().filter_map(|signal| Some((*signal, *self.0.get(SIGNALS + signal.number())?)))
    }
}
