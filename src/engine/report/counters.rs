//! Every counter, its place, and its name as a metric.

use std::cell::Cell;

use crate::detect::Signal;
use crate::engine::decision::{Action, Verdict};
use crate::engine::{Engine, World};
use crate::store::Key;
use crate::store::stats::{self, COUNTERS, StatsRecord};
use crate::time::{HOUR, MINUTE, Seconds};

/// A fleet stores counters by position: requests by action and verdict, `Count`, scores, signals.
const NAMED: usize = 24;
const SCORES: usize = 54;
const SIGNALS: usize = 64;
const _: () = assert!(NAMED + Count::ALL.len() <= SCORES && SIGNALS + Signal::ALL.len() <= COUNTERS);

macro_rules! counts {
    ($($count:ident $family:literal $($label:literal $value:literal)?;)*) => {
        /// Add to the end only.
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
            _ => ("signals", vec![("signal", Signal::ALL.get(index - SIGNALS)?.entry().id)]),
        };
        Some(Self { family, labels })
    }
}

/// One worker's counts since its last tick.
pub struct Counters {
    counts: [Cell<u32>; COUNTERS],
    /// Those that went to the store, for the host's own statistics.
    flushed: Cell<Vec<(usize, u32)>>,
}

impl Default for Counters {
    fn default() -> Self {
        Self { counts: [const { Cell::new(0) }; COUNTERS], flushed: Cell::default() }
    }
}

impl Counters {
    pub fn add(&self, count: Count) {
        self.add_many(count, 1);
    }

    pub fn add_many(&self, count: Count, events: u32) {
        self.counts.get(NAMED + count as usize).inspect(|count| count.set(count.get().saturating_add(events)));
    }

    pub fn add_request(&self, action: Action, verdict: Verdict, score: u8) {
        self.bump(action.index() * Verdict::ALL.len() + verdict as usize);
        self.bump(SCORES + usize::from(score / 10).min(9));
    }

    pub fn add_signal(&self, signal: Signal) {
        self.bump(SIGNALS + signal as usize);
    }

    fn bump(&self, index: usize) {
        self.counts.get(index).inspect(|count| count.set(count.get().saturating_add(1)));
    }
}

/// Counters, read back.
pub struct Counts([u64; COUNTERS]);

impl Counts {
    pub const NONE: Self = Self([0; COUNTERS]);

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
        Signal::ALL.iter().copied().zip(self.0.into_iter().skip(SIGNALS))
    }
}

/// One minute or one hour, by when it starts.
#[derive(Clone, Copy)]
pub struct Span {
    pub start: Seconds,
    length: Seconds,
}

impl Span {
    /// Up to the one that holds `now`, oldest first.
    pub fn latest(count: u32, length: Seconds, now: Seconds) -> impl Iterator<Item = Self> {
        (0..count).rev().map(move |back| Self { start: (now / length).saturating_sub(back) * length, length })
    }
}

impl Engine {
    pub(in crate::engine) fn flush_counters(&self, World { now, store }: World<'_>) {
        let counts = self.counters.counts.each_ref().map(Cell::take);
        let changed = || counts.into_iter().enumerate().filter(|(_, count)| *count > 0);
        if changed().next().is_none() {
            return;
        }
        stats::add_to_totals(store, &counts);
        for (length, kept) in [(MINUTE, HOUR), (HOUR, self.policy.history_seconds())] {
            let span = Span { start: now - now % length, length };
            self.stats_key(span).update(store, now, |record| {
                let windows = record.0.as_flattened_mut().iter_mut().zip(counts).filter(|(_, count)| *count > 0);
                for (window, count) in windows {
                    window.add_many(count, now, kept + length - now % length);
                }
            });
        }
        self.counters.flushed.set(changed().collect());
    }

    pub(in crate::engine) fn attempts(totals: &[u64]) -> u64 {
        totals.iter().take(NAMED).sum()
    }

    /// The counters that rose on the last tick, each by its index for `Metric::at`.
    pub fn take_increments(&self) -> Vec<(usize, u32)> {
        self.counters.flushed.take()
    }

    pub(in crate::engine) fn counts_in(&self, span: Span, World { now, store }: World<'_>) -> Counts {
        let record = self.stats_key(span).read(store);
        Counts(std::array::from_fn(|index| {
            record.0.as_flattened().get(index).map_or(0, |window| window.count(now).into())
        }))
    }

    pub(in crate::engine) fn stats_key(&self, span: Span) -> Key<StatsRecord> {
        self.salt.key(&[&[span.start.to_be_bytes(), span.length.to_be_bytes()].concat()])
    }
}
