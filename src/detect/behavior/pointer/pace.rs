//! Steps that follow one another too regularly. Each rule gives a margin: under 1 is marked.

use super::fit::{Sorted, polynomial_error};
use super::path::{Path, Point, spans};
use super::typical::{SHORTEST, typical};

/// Most of the way is covered by repeating one long step.
pub fn even_steps(path: &Path) -> Option<f64> {
    let (mut travel, mut repeats) = (0.0, 0);
    for stroke in &path.strokes {
        let mut rest = stroke.steps.as_slice();
        while let Some(&first) = rest.first() {
            let is_same = |step: &&Point| (step.x - first.x).abs() <= 1.0 && (step.y - first.y).abs() <= 1.0;
            let run = rest.iter().take_while(is_same).count();
            if run >= 4 && first.length() >= 8.0 && !first.is_compass_bearing() {
                travel += run as f64 * first.length();
                repeats += run - 1;
            }
            rest = rest.get(run.max(1)..)?;
        }
    }
    (repeats >= 6 && travel >= SHORTEST).then(|| 0.7 * path.travel / travel)
}

/// A hand speeds up and brakes. It is at its steadiest when drawing, so strokes that aim are held to more.
pub fn constant_speed(path: &Path) -> Option<f64> {
    typical(path, 0.5, |stroke| {
        if stroke.points.len() < 20 || (stroke.is_aimed() && stroke.chord.is_compass_bearing()) {
            return None;
        }
        // Two steps at a time, to halve the share of rounding.
        let lengths = Sorted::new(spans(&stroke.points, 2).map(Point::length));
        let middle = lengths.at(0.5).filter(|middle| *middle >= 4.0)?;
        let spread = (lengths.at(0.8)? - lengths.at(0.2)?) / middle;
        if stroke.is_aimed() {
            let had_to_brake = stroke.arrives || stroke.chord.length() >= 450.0;
            return Some(spread / if had_to_brake { 0.38 } else { 0.1 });
        }
        // The longer a hand draws, the more its pace drifts.
        let drawing = 0.245 * (stroke.chord.ms / 1000.0).clamp(1.0, 4.0).powf(0.3);
        // A finger can keep its speed, but is sampled unevenly.
        let steps = Sorted::new(stroke.steps.iter().map(|step| step.length()));
        let unevenness = (steps.at(0.75)? - steps.at(0.1)?) / (steps.at(0.5)? + 4.0);
        Some((spread / drawing).max(unevenness / 0.25))
    })
}

/// How far points are from a polynomial in their own number.
fn numbered_error<const N: usize>(points: &[Point]) -> Option<f64> {
    let half = points.len() as f64 / 2.0;
    let error = |axis: fn(&Point) -> f64| {
        let pairs: Vec<_> =
            points.iter().enumerate().map(|(at, point)| (at as f64 / half - 1.0, axis(point))).collect();
        polynomial_error::<N>(&pairs)
    };
    Some(error(|point| point.x)?.hypot(error(|point| point.y)?) / std::f64::consts::SQRT_2)
}

/// Much of the way is in pieces that are cubics to within rounding. This sees curves that are joined with no rest.
pub fn spline_pieces(path: &Path) -> Option<f64> {
    const PIECE: usize = 16;
    const STRIDE: usize = 2;
    let pieces = path.strokes.iter().flat_map(|stroke| stroke.points.windows(PIECE).step_by(STRIDE));
    let errors = Sorted::new(pieces.filter_map(|piece| {
        let chord = *piece.last()? - *piece.first()?;
        // Slow movement is left out, since rounding to pixels lets it fit any curve.
        numbered_error::<4>(piece).filter(|_| chord.length() >= 60.0 && !chord.is_compass_bearing())
    }));
    (errors.count() >= 10).then_some(errors.at(0.5)? / 0.36)
}
