//! How the pointer arrived at its presses, and how long they lasted.

use super::Motion;
use super::fit::Sorted;
use super::path::{Path, Point};

const SEVERAL: usize = 3;
/// In pixels. A press nearer than this to the last one needed no path.
const JUMP: f64 = 30.0;
/// A finger takes 30 ms or more; a driver takes a round trip to the browser.
const INSTANT_MS: f64 = 15.0;

struct Arrival {
    is_jump: bool,
    /// A move came first, so this was no finger on a screen.
    hovered: bool,
}

pub struct Presses {
    arrivals: Vec<Arrival>,
    holds: Sorted,
    /// The step of the clock, if it has been coarsened.
    tick: Option<f64>,
}

impl Presses {
    pub fn new(path: &Path) -> Self {
        let (mut arrivals, mut holds) = (Vec::new(), Vec::new());
        let (mut last_press, mut pressed_ms) = (None::<Point>, None);
        let (mut place, mut moves) = (None::<Point>, 0);
        for &(motion, point) in &path.events {
            match motion {
                Motion::Move if place.is_none_or(|place| (point - place).length() > 0.0) => moves += 1,
                Motion::Down => {
                    if last_press.is_none_or(|last| (point - last).length() >= JUMP) {
                        let is_there = place.is_some_and(|place| (point - place).length() == 0.0);
                        arrivals.push(Arrival { is_jump: moves <= 1, hovered: moves > 0 && is_there });
                    }
                    (last_press, pressed_ms, moves) = (Some(point), Some(point.ms), 0);
                }
                Motion::Up => holds.extend(pressed_ms.take().map(|since| point.ms - since)),
                Motion::Move | Motion::Wheel => {}
            }
            place = Some(point);
        }
        Self { arrivals, holds: Sorted::new(holds.into_iter()), tick: coarse_tick(path) }
    }

    pub fn teleport(&self) -> Option<bool> {
        (self.arrivals.len() >= SEVERAL).then(|| self.arrivals.iter().all(|arrival| arrival.is_jump))
    }

    pub fn are_instant(&self) -> Option<bool> {
        let is_instant = self.holds.at(0.8)? <= INSTANT_MS && self.holds.at(1.0)? <= 2.0 * INSTANT_MS;
        let is_hidden = is_instant && self.tick.is_some_and(|tick| tick > 2.0 * INSTANT_MS);
        (self.holds.count() >= SEVERAL && !is_hidden).then_some(is_instant)
    }

    /// A mouse that jumps to every press and holds each for the same time.
    pub fn are_timed_jumps(&self) -> bool {
        let jumps = self.arrivals.iter().all(|arrival| arrival.is_jump && arrival.hovered);
        let spread = || Some(self.holds.at(0.75).filter(|hold| *hold > INSTANT_MS)? - self.holds.at(0.0)?);
        jumps
            && self.arrivals.len().min(self.holds.count()) > SEVERAL
            && self.tick.is_none()
            && spread().is_some_and(|spread| spread <= 6.0)
    }
}

/// The tick that explains every time, unless all are about the same.
fn coarse_tick(path: &Path) -> Option<f64> {
    let (_, first) = path.events.first()?;
    let times = || path.events.iter().map(|(_, point)| point.ms - first.ms);
    let explains = |tick: f64, slack: f64| times().all(|ms| (ms - (ms / tick).round() * tick).abs() <= slack);
    let tick = [(100.0, 0.5), (50.0 / 3.0, 1.0)].into_iter().find(|&(tick, slack)| explains(tick, slack))?.0;
    times().any(|ms| ms >= tick).then_some(tick)
}
