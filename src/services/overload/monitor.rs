//! Tells an overloaded upstream from one that is slow or down, and finds how many requests it can take at once.
//!
//! Answers are judged in periods of about a second, each against the usual time of its kind. A queue makes nearly
//! every answer late, but so does a slow database. It is a queue if more is being asked than usual, or if the
//! delay keeps growing. The limit then falls while answers are late and rises while they are not, as TCP's window does.

use bytemuck::{Pod, Zeroable};

use super::kinds::{Kinds, Lesson};
use crate::http::UrlKind;
use crate::time::{Millis, Seconds};

/// An answer is late once it has taken this many times its usual time, and this much longer.
const LATE_FACTOR: f32 = 1.5;
const LATE_MS: f32 = 100.0;
/// This share of the work must be late for an overload to begin, and this share for the limit to fall. Some work,
/// such as cached pages, never meets the queue.
const LATE_SHARE_TO_BEGIN: f32 = 0.7;
const LATE_SHARE_TO_LOWER: f32 = 0.5;
const FAILING_SHARE: f32 = 0.25;
/// After this many late periods with no sign of a queue, the upstream is taken to be slow.
const SLOW_AFTER: u32 = 10;
/// Shedding ends when nobody has had to wait for this long.
const CALM_SECONDS: Seconds = 20;
/// The time constant, in seconds, of the usual demand.
const DEMAND_MEMORY: f32 = 60.0;

/// What a worker has seen.
#[derive(Clone)]
pub enum Event {
    Asked { kind: UrlKind, is_refused: bool },
    Answered { kind: UrlKind, started: Millis, ms: u32, outcome: Outcome },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Asset,
    Document,
    /// A redirect, an error of the application's own, or an answer with no content.
    Other,
    /// 502, 503 or 504.
    Failure,
}

/// The state that all the workers of a proxy share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Monitor {
    period: Period,
    /// Answers to requests from before this time say nothing of the present limit.
    lowered_at: Millis,
    pub kinds: Kinds,
    /// When the overload began, or 0, and when it last made anyone wait.
    pub since: Seconds,
    refused_at: Seconds,
    /// How many requests may be with the upstream before the lowest rank must wait.
    pub limit: f32,
    /// The most work that the upstream has done at once since shedding began.
    capacity: f32,
    /// The work that is usually asked of it, as a decaying sum, and the weight of that sum.
    demand: f32,
    demand_weight: f32,
    /// How many periods in a row have been late, and the mean delay of the late answers in the third of them.
    late_periods: u32,
    earlier_delay_ms: f32,
    /// The work that those periods have asked for beyond the usual, and its variance.
    excess: f32,
    variance: f32,
    /// The last period that had answers: when it ended, their mean and usual times, and whether all failed.
    pub answered_at: Seconds,
    pub answer_ms: f32,
    pub usual_ms: f32,
    pub is_down: u32,
}

/// Work is in milliseconds of usual time, so that many cheap answers do not outweigh the costly ones.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Period {
    began: Millis,
    asked_work: f32,
    asked_squares: f32,
    refusals: u32,
    successes: u32,
    failures: u32,
    done_work: f32,
    total_ms: f32,
    /// These count only the answers to requests from after `lowered_at`.
    judged_work: f32,
    late_work: f32,
    failed_work: f32,
    /// The late answers, with the least and the total of their delays.
    late_answers: f32,
    least_delay_ms: f32,
    total_delay_ms: f32,
    padding: u32,
}

impl Monitor {
    pub fn is_overloaded(&self) -> bool {
        self.since != 0
    }

    /// Whether time alone can change it.
    pub fn is_active(&self) -> bool {
        self.is_overloaded() || self.period.successes > 0 || self.period.failures > 0
    }

    pub fn see(&mut self, event: &Event, now: Seconds) {
        let period = &mut self.period;
        match *event {
            Event::Asked { ref kind, is_refused } => {
                let work = self.kinds.ask(kind);
                (period.asked_work, period.asked_squares) =
                    (period.asked_work + work, period.asked_squares + work * work);
                if is_refused {
                    (period.refusals, self.refused_at) = (period.refusals.saturating_add(1), now);
                }
            }
            Event::Answered { ref kind, started, ms, outcome } => {
                let (ms, known_ms) = ((ms as f32).max(1.0), self.kinds.of(kind).usual_ms);
                let usual_ms = if known_ms > 0.0 { known_ms } else { ms };
                let judged = if started >= self.lowered_at { usual_ms } else { 0.0 };
                period.judged_work += judged;
                if outcome == Outcome::Failure {
                    (period.failures, period.failed_work) =
                        (period.failures.saturating_add(1), period.failed_work + judged);
                    return;
                }
                if ms > (usual_ms * LATE_FACTOR).max(usual_ms + LATE_MS) {
                    period.late_work += judged;
                    let least = if period.late_answers == 0.0 { ms } else { period.least_delay_ms };
                    period.least_delay_ms = least.min(ms - usual_ms);
                    period.late_answers += 1.0;
                    period.total_delay_ms += ms - usual_ms;
                }
                period.successes = period.successes.saturating_add(1);
                (period.done_work, period.total_ms) = (period.done_work + usual_ms, period.total_ms + ms);
                self.kinds.answer(kind, ms, (outcome != Outcome::Other).then_some(outcome == Outcome::Asset), now);
            }
        }
    }

    /// Closes the period if it has lasted long enough, and has enough answers to judge.
    pub fn advance(&mut self, time: Millis, may_shed: bool) {
        let (period, now) = (self.period, (time / 1000) as Seconds);
        // Where nobody may be refused, the queue itself is the wait.
        if !may_shed && period.late_answers > LATE_SHARE_TO_LOWER * period.successes as f32 {
            self.refused_at = now;
        }
        if self.is_overloaded() && now >= self.refused_at.max(self.since).saturating_add(CALM_SECONDS) {
            self.end();
        }
        let (elapsed, answers) = (time.abs_diff(period.began), period.successes.saturating_add(period.failures));
        if period.began == 0 {
            self.period.began = time;
        } else if elapsed >= 1000 && answers >= 8 || elapsed >= 3000 && answers >= 3 || elapsed >= 10_000 {
            self.period = Period { began: time, ..Period::zeroed() };
            if answers > 0 {
                let mean = |total: f32| total / period.successes.max(1) as f32;
                (self.answered_at, self.is_down) = (now, (period.successes == 0).into());
                (self.answer_ms, self.usual_ms) = (mean(period.total_ms), mean(period.done_work));
            }
            let lesson = if self.is_overloaded() {
                self.steer(&period, elapsed as f32, time)
            } else {
                self.watch(&period, elapsed as f32, time)
            };
            self.kinds.close_period(elapsed as f32 / 1000.0, lesson);
        }
    }

    /// Decides whether an overload has begun.
    fn watch(&mut self, period: &Period, elapsed: f32, time: Millis) -> Lesson {
        let (is_late, demand) = (period.is_late(LATE_SHARE_TO_BEGIN), period.asked_work / elapsed);
        if !is_late && !period.is_failing() {
            let kept = (-elapsed / 1000.0 / DEMAND_MEMORY).exp();
            self.demand = self.demand * kept + demand * (1.0 - kept);
            // The time before the first answers is taken for a quiet second or two.
            self.demand_weight = (self.demand_weight * kept + (1.0 - kept)).max(2.0 / DEMAND_MEMORY);
            self.late_periods = 0;
            return Lesson::Drift;
        }
        self.late_periods = self.late_periods.saturating_add(1);
        if self.late_periods == 3 {
            self.earlier_delay_ms = period.total_delay_ms / period.late_answers.max(1.0);
        }
        // Few requests vary much by chance, so they must exceed the usual by three standard deviations as well.
        let usual_work = elapsed * self.demand / self.demand_weight.max(f32::EPSILON);
        let (excess, variance) = if self.late_periods > 1 { (self.excess, self.variance) } else { (0.0, 0.0) };
        (self.excess, self.variance) = (excess + period.asked_work - 1.2 * usual_work, variance + period.asked_squares);
        let has_surged = self.excess > 3.0 * self.variance.sqrt();
        let is_queue = match is_late {
            // Even the quickest late answer is slower than the average was.
            true if self.late_periods >= 6 && period.least_delay_ms > 1.2 * self.earlier_delay_ms => true,
            // One request at a time cannot be waiting for another.
            true => has_surged && self.late_periods >= 2 && period.total_ms >= 2.0 * elapsed,
            // A restart spoils the period in which it begins and the one in which it ends.
            false => has_surged && self.late_periods >= 3,
        };
        if is_queue {
            // By Little's law, this many requests at once keep the upstream busy with no queue.
            self.capacity = period.done_work / elapsed;
            (self.since, self.lowered_at) = ((time / 1000) as Seconds, time);
            (self.limit, self.late_periods) = (self.capacity.max(1.0), 0);
        } else if self.late_periods >= SLOW_AFTER {
            self.late_periods = 0;
            return Lesson::Adopt;
        }
        Lesson::OnlyQuicker
    }

    /// Moves the limit, or ends the shedding if it cannot help.
    fn steer(&mut self, period: &Period, elapsed: f32, time: Millis) -> Lesson {
        let work = period.done_work / elapsed;
        self.capacity = self.capacity.max(work);
        if period.successes == 0 && period.failures > 0 {
            self.end();
        } else if period.is_late(LATE_SHARE_TO_LOWER) || period.is_failing() {
            // An upstream that is late with half of its work taken away has no queue, so these are its usual times now.
            let is_idle = work < self.capacity / 2.0 && self.limit <= (self.capacity / 4.0).max(1.0);
            self.late_periods = if is_idle { self.late_periods + 1 } else { 0 };
            if self.late_periods >= 3 {
                if period.is_failing() {
                    (self.demand, self.demand_weight) = (period.asked_work / elapsed, 1.0);
                    self.end();
                }
                self.late_periods = 0;
                return Lesson::Adopt;
            }
            (self.limit, self.lowered_at) = ((self.limit * 0.7).max(1.0), time);
        } else if period.judged_work > period.done_work / 2.0 {
            // Until the queue from before has gone, the only answers that can be judged are those that never met it.
            self.late_periods = 0;
            self.limit += if period.refusals > 0 { (self.limit / 8.0).max(0.5) } else { 0.0 };
        }
        Lesson::OnlyQuicker
    }

    fn end(&mut self) {
        (self.since, self.late_periods) = (0, 0);
    }
}

impl Period {
    fn is_late(&self, share: f32) -> bool {
        self.late_work > 0.0 && self.late_work + self.failed_work >= share * self.judged_work
    }

    /// An upstream whose answers all fail is down, and making people wait would not help it.
    fn is_failing(&self) -> bool {
        self.successes > 0 && self.failed_work > 0.0 && self.failed_work >= FAILING_SHARE * self.judged_work
    }
}
