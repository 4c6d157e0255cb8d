//! The nine signals about a visit as a whole: its timing, its noise, its sense of the page, and
//! its continuity. Most describe something missing, so each waits for plenty of evidence.

use crate::detect::batch::Batch;
use crate::detect::{Evidence, Signal};
use crate::store::{History, Viewed};

const LEAST_CLICKS: u16 = 6;
const LEAST_EFFORT: u16 = 40;
const LEAST_VIEWS_FOR_READING: usize = 5;
const LEAST_VIEWS_FOR_A_PATTERN: usize = 6;
const LEAST_VIEWS_FOR_A_PAUSE: usize = 8;

pub fn absorb(batch: &Batch, history: &mut History) {
    let effort = u16::try_from(batch.keys.len() / 2 + 4 * batch.clicks.len()).unwrap_or(u16::MAX);
    history.effort = history.effort.saturating_add(effort);
    history.corrections = history.corrections.saturating_add(batch.corrections);
    history.decorative = history.decorative.saturating_add(batch.decorative);
    history.interruptions = history.interruptions.saturating_add(batch.interruptions);
    let narrow = |number: u32| u16::try_from(number).unwrap_or(u16::MAX);
    for view in &batch.views {
        history.views.rotate_left(1);
        let [.., latest] = &mut history.views;
        *latest =
            Viewed { path: view.path, length: narrow(view.length / 100 + 1), tenths_of_seconds: narrow(view.ms / 100) };
    }
}

pub fn judge(history: &History, evidence: &mut Evidence) {
    let views: Vec<_> = history.views.iter().filter(|view| view.length > 0).collect();
    let has_aimed_enough = history.direct.seen >= LEAST_CLICKS;
    evidence.check_some(Signal::EqualIntervals, history.equal_gaps.exceeds(0.75, 4));
    evidence.check_some(Signal::NoHesitation, history.unhesitating.exceeds(0.9, LEAST_CLICKS));
    evidence.check_some(Signal::ConstantReading, reads_by_the_clock(&views));
    evidence.check_some(Signal::NoCorrections, (history.effort >= LEAST_EFFORT).then_some(history.corrections == 0));
    evidence.check_some(Signal::OverEfficient, history.direct.exceeds(0.9, LEAST_CLICKS));
    evidence.check_some(Signal::NoDecorativeContact, has_aimed_enough.then_some(history.decorative == 0));
    evidence.check_some(Signal::LayoutBlind, history.same_spot.exceeds(0.75, 4));
    evidence.check_some(
        Signal::RepeatedNavigation,
        (views.len() >= LEAST_VIEWS_FOR_A_PATTERN).then(|| goes_in_circles(&views)),
    );
    evidence.check_some(
        Signal::NoInterruption,
        (views.len() >= LEAST_VIEWS_FOR_A_PAUSE).then_some(history.interruptions == 0),
    );
}

/// The same time on each of the last pages, which says something only if their lengths differ.
fn reads_by_the_clock(views: &[&Viewed]) -> Option<bool> {
    let recent = views.last_chunk::<LEAST_VIEWS_FOR_READING>()?;
    let spread = |measure: fn(&Viewed) -> u16| {
        let values = recent.map(measure).map(f32::from);
        (values.into_iter().fold(f32::MAX, f32::min), values.into_iter().fold(0.0, f32::max))
    };
    let ((shortest, longest), (quickest, slowest)) =
        (spread(|view| view.length), spread(|view| view.tenths_of_seconds));
    (longest >= 2.0 * shortest).then_some(slowest <= quickest * 1.1 + 2.0)
}

/// A short round three times over, or a longer one twice. Reloading one page is no round.
fn goes_in_circles(views: &[&Viewed]) -> bool {
    let paths: Vec<_> = views.iter().rev().map(|view| view.path).collect();
    [(2, 3), (3, 3), (4, 3), (5, 2), (6, 2)].into_iter().any(|(period, rounds)| {
        paths.get(..period * rounds).is_some_and(|run| {
            let repeats = |step| run.iter().zip(run.iter().skip(step)).all(|(a, b)| a == b);
            repeats(period) && !repeats(1)
        })
    })
}
