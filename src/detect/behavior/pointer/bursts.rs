//! How speed rises and falls between one near stop and the next.

use super::Motion;
use super::path::{Path, Point, REST_MS};

const TICK_MS: f64 = 10.0;
/// Speed is taken over this many ticks, which evens out uneven sampling.
const WINDOW: usize = 4;
/// Samples nearer in time than this were delivered together, whenever they were made.
const BATCH_MS: f64 = 5.0;
/// Under this share of its peak speed, a burst is over.
const STOPPED: f64 = 0.15;

/// A sample, on a clock that leaves out most of each rest.
#[derive(Clone, Copy, Default)]
struct Progress {
    ms: f64,
    travel: f64,
    /// A button or a finger was let go here.
    is_release: bool,
}

/// A hand gets up to speed early and takes its time to land. This pointer keeps building up and then stopping short.
pub fn late_peaks(path: &Path) -> Option<f64> {
    let progress = progress(&path.track);
    let speeds = speeds(&progress);
    let leans: Vec<_> =
        bursts(&speeds).into_iter().filter_map(|(from, to)| lean(&progress, &speeds, from, to)).collect();
    let (count, total) = (leans.len() as f64, leans.iter().sum::<f64>());
    // Luck grows with the root of the count, and a person's own habit with the count.
    let limit = (0.215 * (count + 2.0).sqrt()).max(0.035 * count);
    (total > 0.0).then(|| limit / total)
}

fn progress(track: &[(Motion, Point)]) -> Vec<Progress> {
    let mut all = vec![Progress::default()];
    let mut moved = None::<Point>;
    let (mut ms, mut travel, mut batch_ms) = (REST_MS, 0.0, 0.0);
    for &(motion, point) in track {
        let step = point - moved.unwrap_or(point);
        if motion == Motion::Move && (moved.is_none() || step.length() > 0.0) {
            ms += step.ms.min(REST_MS);
            // Across a rest, the pointer may have been outside the window.
            travel += if step.ms > REST_MS { 0.0 } else { step.length() };
            if ms - batch_ms < BATCH_MS {
                all.pop();
            } else {
                batch_ms = ms;
            }
            all.push(Progress { ms, travel, is_release: false });
            moved = Some(point);
        } else if let Some(last) = all.last_mut() {
            last.is_release |= motion == Motion::Up && step.ms <= 50.0;
        }
    }
    all.push(Progress { ms: ms + REST_MS, travel, is_release: false });
    all
}

/// The travel in the window that starts at each tick.
fn speeds(progress: &[Progress]) -> Vec<f64> {
    let mut travels = Vec::new();
    for (from, to) in progress.iter().zip(progress.iter().skip(1)) {
        let times = (travels.len()..).map(|tick| tick as f64 * TICK_MS).take_while(|ms| *ms < to.ms);
        travels.extend(times.map(|ms| from.travel + (to.travel - from.travel) * (ms - from.ms) / (to.ms - from.ms)));
    }
    travels.iter().zip(travels.iter().skip(WINDOW)).map(|(from, to)| to - from).collect()
}

/// The ticks of the near stops on either side of each peak.
fn bursts(speeds: &[f64]) -> Vec<(usize, usize)> {
    let mut bursts = Vec::new();
    let (mut start, mut low, mut peak) = (0, 0.0, None::<f64>);
    for (tick, &speed) in speeds.iter().enumerate() {
        match peak {
            Some(top) if speed < STOPPED * top => {
                let waiting = speeds.iter().skip(start + 1).take_while(|speed| **speed < STOPPED * top).count();
                bursts.push((start + waiting, tick));
                (start, low, peak) = (tick, speed, None);
            }
            Some(top) => peak = Some(top.max(speed)),
            None if speed <= low => (start, low) = (tick, speed),
            None => peak = (STOPPED * speed > low).then_some(speed),
        }
    }
    bursts
}

/// How far past the middle of a burst its fast part comes, as a share of its time. None: it cannot be judged.
fn lean(progress: &[Progress], speeds: &[f64], from: usize, to: usize) -> Option<f64> {
    let place = |tick: usize| progress.partition_point(|sample| sample.ms < (tick + WINDOW / 2) as f64 * TICK_MS);
    let (samples, speeds) = (progress.get(place(from)..place(to))?, speeds.get(from..=to)?);
    let [first, _, .., before, last] = samples else { return None };
    let ms = (to - from) as f64 * TICK_MS;
    let is_seen = last.travel - first.travel >= 7.0 && ms <= 45.0 * samples.len() as f64;
    // A finger lifts, or the pointer meets an edge, while the hand is still at speed.
    let (step, peak) = (last.travel - before.travel, speeds.iter().copied().reduce(f64::max)?);
    let last_speed = step * WINDOW as f64 * TICK_MS / (last.ms - before.ms);
    let is_cut = last.is_release || (step >= 10.0 && last_speed >= 0.5 * peak);
    // A weighted mean is steadier than the single fastest tick.
    let weights = || speeds.iter().map(|speed| speed.powi(4));
    let centre = weights().enumerate().map(|(at, weight)| at as f64 * weight).sum::<f64>() / weights().sum::<f64>();
    // A few frames say little about shape, and no one burst should decide.
    (is_seen && !is_cut).then(|| (centre * TICK_MS / ms - 0.5).clamp(-0.15, 0.4) * (ms / 300.0).min(1.0))
}
