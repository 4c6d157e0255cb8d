//! Strokes that are too rough. A hand has mass: even a tremor takes several frames to change direction.

use super::path::{Path, Point};

/// Over longer gaps, a hand has time to do anything.
const FRAME_MS: f64 = 40.0;
/// One frame may be late. If all are this slow, a hand can turn between them.
const MEAN_FRAME_MS: f64 = 30.0;

/// Runs of `N` steps, each of about a frame.
fn quick<const N: usize>(path: &Path) -> impl Iterator<Item = [Point; N]> {
    let runs = path.strokes.iter().flat_map(|stroke| stroke.steps.windows(N));
    let runs = runs.filter(|run| run.iter().map(|step| step.ms).sum::<f64>() <= MEAN_FRAME_MS * N as f64);
    // A coarse clock shows no time between most samples, which proves nothing.
    runs.filter(|run| run.iter().all(|step| step.ms > 0.0 && step.ms <= FRAME_MS)).filter_map(|run| run.try_into().ok())
}

/// The margin of a share against `limit`. The `spare` hits keep a few cases from deciding.
fn margin(cases: impl Iterator<Item = bool>, limit: f64, spare: f64) -> Option<f64> {
    let (count, hits) = cases.fold((0.0, 0.0), |(count, hits), is_hit| (count + 1.0, hits + f64::from(is_hit)));
    (hits > 0.0).then(|| (limit * count + spare) / hits)
}

/// The pointer swerves left, right and left again on successive frames, by more than rounding explains.
pub fn jitter(path: &Path) -> Option<f64> {
    let zigzags = quick(path).filter_map(|[first, second, third]| {
        let heading = Point { ms: 0.0, x: first.x + second.x + third.x, y: first.y + second.y + third.y };
        let length = heading.length();
        let swerves = [second - first, third - second].map(|change| heading.cross(change) / length);
        // A fast mouse's own counts are coarser.
        let least = 1.3 + length / 150.0;
        let [one, other] = swerves;
        (length >= 9.0).then_some(one * other < 0.0 && one.abs().min(other.abs()) > least)
    });
    margin(zigzags, 0.22, 5.0)
}

/// The pointer keeps turning corners within a frame, without slowing for them.
pub fn sharp_turns(path: &Path) -> Option<f64> {
    let fast = quick(path).filter(|[before, after]| before.length().min(after.length()) >= 4.0);
    let turns = fast.map(|[before, after]| before.dot(after) < 0.7 * before.length() * after.length());
    margin(turns, 0.04, 2.5)
}

/// The pointer keeps doubling back within a frame.
pub fn reversals(path: &Path) -> Option<f64> {
    margin(quick(path).map(|[before, after]| before.dot(after) < 0.0), 0.06, 3.5)
}
