//! Recognising one recording when it is played again.

use super::path::{Path, Point, spans};
use super::{Motion, Sample};

const FEWEST_POINTS: usize = 20;
const LEAST_TRAVEL: f64 = 300.0;
/// In pixels. Wide, so that resampling seldom carries a point into the next cell.
const CELL: f64 = 32.0;

/// Equal for replays of one recording, even if shifted on the page or resampled a little; practically never equal
/// for two people. None for short or plain traces.
///
/// Resampling keeps the ends and the presses, so those are exact; the way between them is coarse. Time is left out.
pub fn signature(samples: &[Sample]) -> Option<Vec<i32>> {
    let mut events = Path::new(samples).events;
    events.retain(|(motion, _)| matches!(motion, Motion::Move | Motion::Down));
    let mut presses: Vec<_> = events.iter().enumerate().filter(|(_, (motion, _))| *motion == Motion::Down).collect();
    presses.dedup_by(|(_, (_, one)), (_, (_, other))| (*one - *other).length() == 0.0);
    presses.drain(..presses.len().saturating_sub(4));
    // The start of a long trace is cut off at a place that depends on the sampling. Presses do not.
    let kept = match presses.as_slice() {
        [(first, _), _, .., (last, _)] => events.get(*first..=*last)?,
        _ => &events,
    };
    let mut points: Vec<_> = kept.iter().map(|(_, point)| *point).collect();
    points.dedup_by(|one, other| (*one - *other).length() == 0.0);
    let (start, end) = (*points.first()?, *points.last()?);
    let travel: f64 = spans(&points, 1).map(Point::length).sum();
    if points.len() < FEWEST_POINTS || travel < LEAST_TRAVEL || travel < 1.03 * (end - start).length() {
        return None;
    }
    let exact = presses.iter().map(|(_, (_, point))| *point).chain([start]).map(|point| (point - end, 1.0));
    let coarse = [0.25, 0.5, 0.75].into_iter().filter_map(|share| Some((along(&points, share * travel)? - end, CELL)));
    // The odd offset keeps whole pixels off the borders of cells.
    let cells =
        |(offset, cell): (Point, f64)| [offset.x, offset.y].map(|pixels| ((pixels + 0.25) / cell).round() as i32);
    Some(exact.chain(coarse).flat_map(cells).collect())
}

fn along(points: &[Point], mut distance: f64) -> Option<Point> {
    points.iter().zip(spans(points, 1)).find_map(|(from, step)| {
        let share = distance / step.length();
        distance -= step.length();
        (share <= 1.0).then_some(Point { ms: 0.0, x: from.x + share * step.x, y: from.y + share * step.y })
    })
}
