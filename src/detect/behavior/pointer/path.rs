//! Untrusted samples, cleaned and cut into strokes.

use std::ops::Sub;

use super::{Motion, Sample};

/// This limit bounds the work. Real pages send far fewer samples.
const MOST_SAMPLES: usize = 2000;
const FARTHEST: f32 = 1e6;
/// A pause this long counts as a rest. It is longer than the gaps that a remote desktop causes.
pub const REST_MS: f64 = 250.0;

/// A place and a time, or the difference between two.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub ms: f64,
    pub x: f64,
    pub y: f64,
}

impl Sub for Point {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { ms: self.ms - other.ms, x: self.x - other.x, y: self.y - other.y }
    }
}

impl Point {
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    pub fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }

    /// Mouse keys, screen edges and mice that snap to angles all draw perfect lines in these directions.
    pub fn is_compass_bearing(self) -> bool {
        let (across, down) = (self.x.abs(), self.y.abs());
        let slack = 0.02 * self.length();
        across.min(down) <= slack || (across - down).abs() <= slack
    }
}

/// Differences between points that are `span` apart.
pub fn spans(points: &[Point], span: usize) -> impl Iterator<Item = Point> {
    points.iter().zip(points.iter().skip(span)).map(|(from, to)| *to - *from)
}

/// Movement with no rest or button in it.
pub struct Stroke {
    pub points: Vec<Point>,
    pub steps: Vec<Point>,
    pub travel: f64,
    /// From the first point to the last.
    pub chord: Point,
    /// Meets a press or a corner, which a hand brakes for. A swipe, or a path cut short, may end at any speed.
    pub arrives: bool,
    /// Made with a button or a finger down.
    pub is_drag: bool,
}

impl Stroke {
    fn new(points: Vec<Point>, arrives: bool, is_drag: bool) -> Option<Self> {
        let steps: Vec<_> = spans(&points, 1).collect();
        let chord = *points.last()? - *points.first()?;
        Some(Self { travel: steps.iter().map(|step| step.length()).sum(), points, steps, chord, arrives, is_drag })
    }

    /// The stroke, cut at its corners and at short rests.
    fn legs(&self) -> Vec<Self> {
        let (mut legs, mut start) = (Vec::new(), 0);
        for (at, pair) in self.steps.windows(2).enumerate() {
            let [before, after] = *pair else { continue };
            let is_corner = before.dot(after) < 0.3 * before.length() * after.length();
            if is_corner || after.ms > 4.0 * before.ms.max(20.0) {
                legs.extend(
                    self.points.get(start..at + 2).and_then(|points| Self::new(points.to_vec(), true, self.is_drag)),
                );
                start = at + 2;
            }
        }
        legs.extend(
            self.points
                .get(start..)
                .and_then(|points| Self::new(points.to_vec(), self.arrives || start > 0, self.is_drag)),
        );
        legs
    }

    /// Heads somewhere, as opposed to wandering or circling.
    pub fn is_aimed(&self) -> bool {
        self.travel < 1.5 * self.chord.length()
    }
}

pub struct Path {
    /// In order of time, on whole pixels.
    pub events: Vec<(Motion, Point)>,
    pub strokes: Vec<Stroke>,
    /// The strokes in parts: a script may chain its moves, or overshoot, with no rest between.
    pub legs: Vec<Stroke>,
    pub travel: f64,
}

impl Path {
    pub fn new(samples: &[Sample]) -> Self {
        let events = in_whole_pixels(&clean(samples));
        let mut strokes = Vec::new();
        let mut points: Vec<Point> = Vec::new();
        let mut is_drag = false;
        for &(motion, point) in &events {
            let step = points.last().map(|last| point - *last);
            if motion != Motion::Move || step.is_some_and(|step| step.ms > REST_MS) {
                strokes.extend(Stroke::new(std::mem::take(&mut points), motion == Motion::Down, is_drag));
            }
            is_drag = motion == Motion::Down || (is_drag && motion != Motion::Up);
            if motion == Motion::Move && step.is_none_or(|step| step.length() > 0.0) {
                points.push(point);
            }
        }
        strokes.extend(Stroke::new(points, false, is_drag));
        let legs = strokes.iter().flat_map(Stroke::legs).collect();
        Self { travel: strokes.iter().map(|stroke| stroke.travel).sum(), events, strokes, legs }
    }
}

fn clean(samples: &[Sample]) -> Vec<(Motion, Point)> {
    let mut ms = f64::MIN;
    samples
        .iter()
        .skip(samples.len().saturating_sub(MOST_SAMPLES))
        .filter(|sample| sample.ms.is_finite() && sample.x.abs() < FARTHEST && sample.y.abs() < FARTHEST)
        .map(|sample| {
            ms = ms.max(sample.ms.into());
            (sample.motion, Point { ms, x: sample.x.into(), y: sample.y.into() })
        })
        .collect()
}

fn in_whole_pixels(events: &[(Motion, Point)]) -> Vec<(Motion, Point)> {
    let round = |point: Point| Point { x: point.x.round(), y: point.y.round(), ..point };
    events.iter().map(|&(motion, point)| (motion, round(point))).collect()
}
