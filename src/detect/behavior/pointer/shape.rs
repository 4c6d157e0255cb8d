//! Lines that are too well drawn, at any pace. Each rule gives a margin: under 1 is marked.

use super::fit::polynomial_error;
use super::path::{Path, Point, Stroke};
use super::typical::{SHORTEST, typical};

/// Each point as (place along the chord in -1..1, pixels beside it).
fn beside_chord(stroke: &Stroke, fewest: usize) -> Option<Vec<(f64, f64)>> {
    let (start, chord) = (*stroke.points.first()?, stroke.chord);
    let length = chord.length();
    if stroke.points.len() < fewest || length < SHORTEST || !stroke.is_aimed() || chord.is_compass_bearing() {
        return None;
    }
    let place = |offset: Point| (2.0 * chord.dot(offset) / length.powi(2) - 1.0, chord.cross(offset) / length);
    let places: Vec<_> = stroke.points.iter().map(|point| place(*point - start)).collect();
    // A path of a few jumps between clusters of points would fit any shape.
    let mut visited = Vec::new();
    for step in places.iter().map(|(along, _)| (along * fewest as f64) as i32) {
        visited.extend((!visited.contains(&step)).then_some(step));
    }
    (visited.len() >= fewest * 4 / 5).then_some(places)
}

/// Wrists and elbows swing in arcs, and stray more the farther they go.
pub fn straight_lines(path: &Path) -> Option<f64> {
    typical(path, 1.5, |stroke| {
        Some(polynomial_error::<2>(&beside_chord(stroke, 10)?)? / (0.25 + stroke.chord.length() / 1000.0))
    })
}

/// The line drawn is a smooth curve to within rounding, at whatever pace it was drawn.
pub fn perfect_curves(path: &Path) -> Option<f64> {
    typical(path, 0.5, |stroke| {
        let places = beside_chord(stroke, 20)?;
        // A hand can hold a nearly straight course this smoothly, but not a bend.
        let bend = (polynomial_error::<2>(&places)? / 6.0).clamp(0.6, 1.0);
        Some(polynomial_error::<8>(&places)? / (bend * (0.28 + stroke.chord.length() / 5000.0)))
    })
}
