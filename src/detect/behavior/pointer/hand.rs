//! What a hand does do.

use super::fit::Sorted;
use super::path::{Point, Stroke, spans};

/// A stroke of some size that has a fast part and a slow one, and is not ruled straight.
pub fn is_reach(stroke: &Stroke) -> bool {
    stroke.points.len() >= 8
        && stroke.travel >= 80.0
        && stroke.chord.ms >= 150.0
        && has_burst(stroke) == Some(true)
        && strays(stroke)
}

/// Speed is taken over three steps, which evens out uneven sampling.
fn has_burst(stroke: &Stroke) -> Option<bool> {
    let timed = || spans(&stroke.points, 3).filter(|span| span.ms > 0.0);
    let speeds = Sorted::new(timed().map(|span| span.length() / span.ms));
    let lengths = Sorted::new(spans(&stroke.points, 3).map(Point::length));
    let varies = |values: &Sorted| Some(values.at(0.95)? >= 2.5 * values.at(0.05)?);
    // Both, so that neither random delays nor dropped samples are enough.
    Some(varies(&speeds)? && varies(&lengths)? && speeds.at(0.95)? >= 0.25)
}

fn strays(stroke: &Stroke) -> bool {
    let Some(&start) = stroke.points.first() else { return false };
    let length = stroke.chord.length();
    stroke.points.iter().any(|point| stroke.chord.cross(*point - start).abs() >= (2.0 + length / 100.0) * length)
}
