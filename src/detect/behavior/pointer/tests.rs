use std::f32::consts::{PI, TAU};

use proptest::prelude::*;

use super::Motion::{Down, Move, Up, Wheel};
use super::*;

/// Repeatable noise in -1..1.
fn noise(seed: usize) -> f32 {
    let mixed = (seed as u32 + 1).wrapping_mul(0x9e37_79b9);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x85eb_ca6b);
    f32::from((mixed ^ (mixed >> 13)) as u16) / 32768.0 - 1.0
}

/// One move a frame, at `place(share of the time, number of the move)`.
fn moves(count: usize, place: impl Fn(f32, usize) -> (f32, f32)) -> Vec<Sample> {
    let sample = |at: usize| {
        let (x, y) = place(at as f32 / count as f32, at);
        Sample { ms: at as f32 * 16.7, motion: Move, x, y }
    };
    (0..=count).map(sample).collect()
}

fn eased(share: f32) -> f32 {
    let share = share.clamp(0.0, 1.0);
    share.powi(3) * (10.0 - 15.0 * share + 6.0 * share * share)
}

fn arch(share: f32) -> (f32, f32) {
    (700.0 * share, 300.0 * share + 500.0 * share * (1.0 - share))
}

/// A simulated hand: a throw that wavers and falls short, then two corrections.
fn reach(count: usize, person: f32) -> Vec<Sample> {
    moves(count, |share, _| {
        let [throw, second, third] = [share * 2.5, (share - 0.35) * 3.5, (share - 0.7) * 3.4].map(eased);
        let waver = 30.0 * (PI * throw).sin() + 4.0 * (17.0 * throw).sin();
        ((430.0 + person) * throw + 70.0 * second - 14.0 * third, 220.0 * throw + waver - 35.0 * second + 12.0 * third)
    })
}

/// Presses far apart, each after `arrival`.
fn presses(arrival: &[Motion], holds: &[f32]) -> Vec<Sample> {
    let press = |(at, hold): (usize, &f32)| {
        let (ms, x) = (at as f32 * 700.0, at as f32 * 90.0);
        let before = arrival.iter().map(move |&motion| Sample { ms, motion, x, y: 40.0 });
        before.chain([Sample { ms: ms + hold, motion: Up, x, y: 40.0 }])
    };
    holds.iter().enumerate().flat_map(press).collect()
}

#[track_caller]
fn assert_marked(samples: &[Sample], mark: &str) {
    let findings = analyse(samples);
    assert!(findings.marks.contains(&mark) && findings.is_scripted() && !findings.is_hand, "{findings:?}");
}

#[test]
fn one_reach_is_a_hand_whatever_the_clock() {
    for tick in [1.0, 16.667, 100.0] {
        let coarsen = |sample: Sample| Sample { ms: (sample.ms / tick).floor() * tick, ..sample };
        let samples: Vec<_> = reach(50, 0.0).into_iter().map(coarsen).collect();
        assert_eq!(analyse(&samples), PointerAnalysis { is_hand: true, ..PointerAnalysis::default() }, "{tick}");
    }
}

#[test]
fn one_quick_curve_and_a_correction_are_no_hand() {
    for (count, correction) in [(12, (-50.0, -25.0)), (18, (5.0, 100.0)), (24, (25.0, 20.0))] {
        let samples = moves(count + 15, |_, at| {
            let throw = (at as f32 / count as f32).min(1.0);
            let (x, y) = (300.0 * throw + 400.0 * throw.powi(3), 700.0 * throw - 400.0 * throw * throw);
            let rest = at.saturating_sub(count) as f32 / 15.0;
            (x + correction.0 * rest, y + correction.1 * rest)
        });
        let findings = analyse(&samples);
        assert!(!findings.is_hand, "{count}: {findings:?}");
    }
}

#[test]
fn nothing_proves_nothing() {
    assert_eq!(analyse(&[]), PointerAnalysis::default());
}

#[test]
fn regular_paths_are_marked() {
    let line = |share: f32| (600.0 * share, 250.0 * share);
    assert_marked(&moves(10, |share, _| line(share)), "even-steps");
    assert_marked(&moves(40, |share, _| line(share)), "constant-speed");
    assert_marked(&moves(30, |share, _| line(eased(share))), "straight-lines");
    assert_marked(&moves(50, |share, at| arch(share + noise(at) / 150.0)), "perfect-curves");
    assert_marked(&moves(50, |share, _| arch(share)), "spline-pieces");
}

#[test]
fn noise_does_not_hide_a_formula() {
    let shaken = |size: f32| {
        moves(80, move |share, at| {
            let (x, y) = arch(share * (2.0 - share));
            (x + size * noise(2 * at), y + size * noise(2 * at + 1))
        })
    };
    assert_marked(&shaken(6.0), "jitter");
    assert_marked(&shaken(9.0), "sharp-turns");
    assert_marked(&shaken(15.0), "reversals");
}

#[test]
fn turns_between_slow_frames_are_not_marked() {
    let zigzag = moves(60, |share, at| (900.0 * share + 9.0 * noise(2 * at), 20.0 * noise(2 * at + 1)));
    assert_marked(&zigzag, "sharp-turns");
    let slower: Vec<_> = zigzag.into_iter().map(|sample| Sample { ms: 2.0 * sample.ms, ..sample }).collect();
    assert!(!analyse(&slower).is_scripted());
}

#[test]
fn chained_moves_are_judged_one_by_one() {
    let zigzag = moves(120, |share, _| {
        let [one, two, three] = [0.0, 1.0, 2.0].map(|leg| eased(3.0 * share - leg));
        (500.0 * one - 400.0 * two + 450.0 * three, 150.0 * (one + two + three))
    });
    assert_marked(&zigzag, "straight-lines");
}

#[test]
fn mouse_keys_and_tremor_are_not_marked() {
    for (across, down) in [(600.0, 0.0), (0.0, 600.0), (400.0, 400.0)] {
        assert_eq!(analyse(&moves(60, |share, _| (across * share, down * share))), PointerAnalysis::default());
    }
    let tremble = |sample: Sample| Sample { y: sample.y + 5.0 * (TAU * 6.0 * sample.ms / 1000.0).sin(), ..sample };
    assert!(!analyse(&reach(90, 0.0).into_iter().map(tremble).collect::<Vec<_>>()).is_scripted());
}

/// Legs of half a second that wind about, with a stop after each. Speed is greatest at `peak`, a share of the time.
fn legs(count: usize, peak: f32) -> Vec<Sample> {
    let (mut x, mut y) = (900.0, 500.0);
    let frame = |at: usize| {
        let (leg, share) = (at / 40, (at % 40) as f32 / 30.0);
        let speed = 24.0 * (share / peak).min((1.0 - share) / (1.0 - peak)).max(0.0);
        let heading = 2.4 * leg as f32 + 0.5 * (11.0 * share).sin();
        (x, y) = (x + speed * heading.cos(), y + speed * heading.sin());
        Sample { ms: at as f32 * 16.7, motion: Move, x, y }
    };
    (0..40 * count).map(frame).collect()
}

#[test]
fn a_hand_whose_speed_peaks_late_is_not_marked() {
    assert!(!analyse(&legs(6, 0.85)).is_scripted());
}

#[test]
fn jumps_are_scripted_if_their_presses_are_instant_or_timed() {
    let instant = analyse(&presses(&[Move, Down], &[1.0, 0.0, 2.0]));
    assert_eq!((instant.teleports, instant.instant_presses, instant.is_scripted()), (Some(true), Some(true), true));
    assert_marked(&presses(&[Move, Down], &[54.0, 55.0, 53.0, 54.0]), "timed-jumps");
    assert!(!analyse(&presses(&[Move, Down], &[54.0, 95.0, 73.0, 120.0])).is_scripted());
    assert_eq!(analyse(&presses(&[Move, Down], &[1.0, 0.0])), PointerAnalysis::default());
}

#[test]
fn taps_are_not_scripted() {
    assert!(!analyse(&presses(&[Down], &[72.0, 73.0, 72.0, 74.0])).is_scripted());
    // A clock of 100 ms hides how long they were.
    assert_eq!(analyse(&presses(&[Down], &[0.0; 4])).instant_presses, None);
}

#[test]
fn a_replay_keeps_its_signature() {
    let original = signature(&reach(50, 0.0));
    assert!(original.is_some());
    let shift = |sample: Sample| Sample { ms: sample.ms * 1.1, x: sample.x + 31.0, y: sample.y - 7.0, ..sample };
    assert_eq!(signature(&reach(50, 0.0).into_iter().map(shift).collect::<Vec<_>>()), original);
    assert_eq!(signature(&reach(45, 0.0)), original);
    assert_ne!(signature(&reach(50, 3.0)), original);
    assert_eq!(signature(&reach(8, 0.0)), None);
    assert_eq!(signature(&moves(50, |share, _| (600.0 * share, 0.0))), None);
}

fn hostile_sample() -> impl Strategy<Value = Sample> {
    let number = || prop_oneof![12 => -500.0f32..500.0, 2 => Just(0.0f32), 1 => prop::num::f32::ANY];
    let motion = prop_oneof![40 => Just(Move), 1 => Just(Down), 1 => Just(Up), 1 => Just(Wheel)];
    (number(), motion, number(), number()).prop_map(|(ms, motion, x, y)| Sample { ms, motion, x, y })
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn nothing_panics(samples in prop::collection::vec(hostile_sample(), 0..400)) {
        let findings = analyse(&samples);
        prop_assert!(!(findings.is_hand && findings.is_scripted()));
        signature(&samples);
    }
}
