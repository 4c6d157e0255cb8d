//! Rules about the pace of a pointer. A hand speeds up and brakes, and a script often does not.
//!
//! A step is the movement between two samples, and a stroke is a run of steps with no rest or press in it.
//! Each rule returns a margin, which is what it measured divided by the least that a hand is expected to
//! give. A margin under 1 therefore marks the path as scripted. `None` means that there was too little to judge.

use super::fit::{Sorted, polynomial_error};
use super::path::{Path, Point, Stroke, spans};
use super::typical::{SHORTEST, typical};

/// Marks a path that mostly repeats one long step, as a script does that divides a line into equal parts.
pub fn even_steps(path: &Path) -> Option<f64> {
    /// A path is marked once repeated steps cover this share of its length.
    const SHARE: f64 = 0.7;
    let (mut travel, mut repeats) = (0.0, 0);
    for stroke in &path.strokes {
        let mut rest = stroke.steps.as_slice();
        while let Some(&first) = rest.first() {
            // Rounding to whole pixels lets equal steps differ by one.
            let is_same = |step: &&Point| (step.x - first.x).abs() <= 1.0 && (step.y - first.y).abs() <= 1.0;
            let run = rest.iter().take_while(is_same).count();
            // A hand repeats short steps by chance, and mouse keys repeat steps along the axes and diagonals.
            if run >= 4 && first.length() >= 8.0 && !first.is_compass_bearing() {
                travel += run as f64 * first.length();
                repeats += run - 1;
            }
            rest = rest.get(run.max(1)..)?;
        }
    }
    (repeats >= 6 && travel >= SHORTEST).then(|| SHARE * path.travel / travel)
}

/// Marks a path whose strokes keep to one speed.
pub fn constant_speed(path: &Path) -> Option<f64> {
    typical(path, 0.5, |stroke| {
        if stroke.points.len() < 20 || (stroke.is_aimed() && stroke.chord.is_compass_bearing()) {
            return None;
        }
        // Steps are measured two at a time, which halves the error that rounding to pixels adds.
        let lengths = Sorted::new(spans(&stroke.points, 2).map(Point::length));
        let median = lengths.at(0.5).filter(|median| *median >= 4.0)?;
        let spread = (lengths.at(0.8)? - lengths.at(0.2)?) / median;
        if stroke.is_aimed() { Some(spread / least_spread_when_aiming(stroke)) } else { drawing_margin(stroke, spread) }
    })
}

/// A hand must brake before a press or a corner, and over a long way. A short stroke that is cut off need not.
fn least_spread_when_aiming(stroke: &Stroke) -> f64 {
    if stroke.arrives || stroke.chord.length() >= 450.0 { 0.38 } else { 0.1 }
}

/// A hand is steadiest when it draws or circles, so such a stroke is marked only if it fails two tests.
fn drawing_margin(stroke: &Stroke, spread: f64) -> Option<f64> {
    // A hand's speed drifts more the longer it draws, so more spread is expected, up to four seconds.
    let least_spread = 0.245 * (stroke.chord.ms / 1000.0).clamp(1.0, 4.0).powf(0.3);
    // A finger can keep its speed, but a touch screen samples it unevenly, so its single steps still differ.
    let steps = Sorted::new(stroke.steps.iter().map(|step| step.length()));
    let unevenness = (steps.at(0.75)? - steps.at(0.1)?) / (steps.at(0.5)? + 4.0);
    Some((spread / least_spread).max(unevenness / 0.25))
}

/// Marks a path that is made of cubic curves, even where they are joined with no rest between them.
pub fn spline_pieces(path: &Path) -> Option<f64> {
    const PIECE: usize = 16;
    const STRIDE: usize = 2;
    /// In pixels. Rounding alone leaves an exact curve an error of 0.29.
    const LEAST_ERROR: f64 = 0.36;
    let pieces = path.strokes.iter().flat_map(|stroke| stroke.points.windows(PIECE).step_by(STRIDE));
    let errors = Sorted::new(pieces.filter_map(|piece| {
        let chord = *piece.last()? - *piece.first()?;
        // Slow movement is left out, since rounding to pixels lets it fit any curve.
        cubic_error(piece).filter(|_| chord.length() >= 60.0 && !chord.is_compass_bearing())
    }));
    (errors.count() >= 10).then_some(errors.at(0.5)? / LEAST_ERROR)
}

/// Most of the way lies on cubic curves. One quick stroke has too few pieces for `spline_pieces`, and a hand may
/// make one by luck, so this marks nothing. It only keeps the path from counting as a hand's.
pub fn is_mostly_cubic(path: &Path) -> bool {
    const PIECE: usize = 10;
    const SHARE: f64 = 0.7;
    /// In pixels. Rounding moves the error of so short a piece by more than that of a long one.
    const LEAST_ERROR: f64 = 0.4;
    let mut travel = 0.0;
    for stroke in &path.strokes {
        let mut counted = 0;
        for (at, piece) in stroke.points.windows(PIECE).enumerate() {
            // Slow movement fits any curve.
            let is_fast = spans(piece, PIECE - 1).any(|chord| chord.length() >= 40.0);
            if is_fast && cubic_error(piece).is_some_and(|error| error < LEAST_ERROR) {
                let end = at + PIECE - 1;
                let steps = stroke.steps.get(counted.max(at)..end).unwrap_or_default();
                travel += steps.iter().map(|step| step.length()).sum::<f64>();
                counted = end;
            }
        }
    }
    travel > SHARE * path.travel
}

/// How far the points are from the nearest cubic curve, in pixels. The curve runs by each point's index and not
/// by its time, since a script steps evenly along a curve however late its events are delivered.
fn cubic_error(points: &[Point]) -> Option<f64> {
    let half = points.len() as f64 / 2.0;
    let error = |axis: fn(&Point) -> f64| {
        let pairs: Vec<_> =
            points.iter().enumerate().map(|(at, point)| (at as f64 / half - 1.0, axis(point))).collect();
        polynomial_error::<4>(&pairs)
    };
    Some(error(|point| point.x)?.hypot(error(|point| point.y)?) / std::f64::consts::SQRT_2)
}
