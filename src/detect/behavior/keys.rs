//! What the rhythm of typing says about who typed. Which keys were pressed is never known.

use std::collections::VecDeque;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stroke {
    pub ms: f32,
    pub is_down: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Typing {
    Unknown,
    Hand,
    Scripted,
}

/// This limit bounds the work. Real pages send far fewer strokes.
const MOST_STROKES: usize = 2000;
/// With more down at once, a key is repeating or its release went to another window.
const MOST_HELD: usize = 3;

pub fn analyse(strokes: &[Stroke]) -> Typing {
    match Rhythm::new(&presses(strokes)) {
        Some(rhythm) if rhythm.is_too_fast() || rhythm.is_too_even() => Typing::Scripted,
        Some(rhythm) if rhythm.is_hand() => Typing::Hand,
        _ => Typing::Unknown,
    }
}

/// For how many milliseconds the last key was down, if it has been released.
pub fn last_hold(strokes: &[Stroke]) -> Option<f64> {
    presses(strokes).last().filter(|_| strokes.last().is_some_and(|stroke| !stroke.is_down)).map(|(down, up)| up - down)
}

/// (down, up) times. Keys overlap, so each release is taken to end the oldest press.
fn presses(strokes: &[Stroke]) -> Vec<(f64, f64)> {
    let (mut presses, mut held, mut ms) = (Vec::new(), VecDeque::new(), f64::MIN);
    let mut is_repeating = false;
    for stroke in strokes.iter().skip(strokes.len().saturating_sub(MOST_STROKES)).filter(|stroke| stroke.ms.is_finite())
    {
        ms = ms.max(stroke.ms.into());
        if stroke.is_down {
            held.push_back(ms);
            is_repeating |= held.len() > MOST_HELD;
        } else if std::mem::take(&mut is_repeating) {
            held.clear();
        } else {
            presses.extend(held.pop_front().map(|down| (down, ms)));
        }
    }
    presses
}

/// The middle of some durations, and the width of their middle three fifths.
struct Durations {
    middle: f64,
    spread: f64,
}

impl Durations {
    fn new(durations: impl Iterator<Item = f64>) -> Option<Self> {
        let mut sorted: Vec<_> = durations.collect();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)? as f64;
        let at = |share: f64| sorted.get((share * last).round() as usize);
        Some(Self { middle: *at(0.5)?, spread: at(0.8)? - at(0.2)? })
    }
}

struct Rhythm {
    count: usize,
    holds: Durations,
    /// The times from one press to the next.
    gaps: Durations,
    mean_gap: f64,
    /// Every time is on the tick of a coarsened clock, which can make a person look even.
    is_coarse: bool,
}

impl Rhythm {
    fn new(presses: &[(f64, f64)]) -> Option<Self> {
        let (first, last) = (presses.first()?.0, presses.last()?.0);
        let is_on_tick = |ms: f64| (ms - first - ((ms - first) * 0.06).round() / 0.06).abs() <= 1.0;
        Some(Self {
            count: presses.len(),
            holds: Durations::new(presses.iter().map(|(down, up)| up - down))?,
            gaps: Durations::new(presses.iter().zip(presses.iter().skip(1)).map(|(one, next)| next.0 - one.0))?,
            mean_gap: (last - first) / (presses.len() - 1) as f64,
            is_coarse: presses.iter().all(|&(down, up)| is_on_tick(down) && is_on_tick(up)),
        })
    }

    /// Short holds alone are innocent: on-screen keyboards give them.
    fn is_too_fast(&self) -> bool {
        let gap = if self.is_coarse { self.mean_gap } else { self.gaps.middle };
        self.count >= 6 && gap <= 30.0 && self.holds.middle <= 20.0
    }

    /// Tapping one key in time, a person still varies by about a twentieth.
    fn is_too_even(&self) -> bool {
        let slack = if self.count >= 16 { 8.0 } else { 5.0 };
        self.count >= if self.is_coarse { 30 } else { 8 } && self.gaps.spread <= slack && self.holds.spread <= slack
    }

    fn is_hand(&self) -> bool {
        self.count >= 5
            && (25.0..=400.0).contains(&self.holds.middle)
            && self.holds.spread >= 5.0
            && self.gaps.middle >= 60.0
            && self.gaps.spread >= 15.0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const GAPS: [f32; 6] = [140.0, 95.0, 230.0, 120.0, 410.0, 170.0];
    const HOLDS: [f32; 5] = [84.0, 112.0, 71.0, 131.0, 96.0];

    /// Simulated typing that cycles through the gaps and the holds.
    fn typed(count: usize, gaps: &[f32], holds: &[f32]) -> Vec<Stroke> {
        let (mut strokes, mut ms) = (Vec::new(), 0.0);
        for (gap, hold) in gaps.iter().cycle().zip(holds.iter().cycle()).take(count) {
            strokes.extend([Stroke { ms, is_down: true }, Stroke { ms: ms + hold, is_down: false }]);
            ms += gap;
        }
        strokes.sort_by(|one, other| one.ms.total_cmp(&other.ms));
        strokes
    }

    #[test]
    fn a_few_uneven_presses_are_a_hand() {
        assert_eq!(analyse(&typed(6, &GAPS, &HOLDS)), Typing::Hand);
        assert_eq!(analyse(&typed(3, &GAPS, &HOLDS)), Typing::Unknown);
    }

    #[test]
    fn no_delay_and_a_fixed_delay_are_scripted() {
        assert_eq!(analyse(&typed(8, &[3.0, 9.0, 2.0], &[1.0])), Typing::Scripted);
        assert_eq!(analyse(&typed(8, &[104.0, 106.0, 103.0], &[101.0, 102.0])), Typing::Scripted);
    }

    #[test]
    fn on_screen_keyboards_and_coarse_clocks_prove_nothing() {
        assert_eq!(analyse(&typed(20, &GAPS, &[0.0])), Typing::Unknown);
        assert_eq!(analyse(&typed(12, &[200.0], &[100.0])), Typing::Unknown);
    }

    #[test]
    fn a_held_key_proves_nothing() {
        let repeats: Vec<_> = (0..60u8).map(|at| Stroke { ms: f32::from(at) * 30.0, is_down: at < 59 }).collect();
        assert_eq!(analyse(&repeats), Typing::Unknown);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn nothing_panics(strokes in prop::collection::vec((prop::num::f32::ANY, any::<bool>()), 0..200)) {
            analyse(&strokes.into_iter().map(|(ms, is_down)| Stroke { ms, is_down }).collect::<Vec<_>>());
        }
    }
}
