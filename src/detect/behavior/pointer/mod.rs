//! What a pointer's path says about who moved it.
//!
//! The rules look for what a hand cannot do, not for what one generator does. Positions are rounded first, so that
//! nothing depends on fractions, and most rules do without the clock, which some browsers coarsen.
//!
//! Those things are even steps, constant speed, perfectly straight lines, a curve that fits a formula, jitter between
//! frames, sharp turns at speed, and jumps followed by presses of equal length. Horizontal, vertical and 45° lines are
//! exempt, because mouse keys draw them. Touch input can only count in a visitor's favour.

mod fit;
mod hand;
mod noise;
mod pace;
mod path;
mod presses;
mod replay;
mod shape;
#[cfg(test)]
mod tests;
mod typical;

use serde::{Deserialize, Serialize};

use path::Path;
use presses::Presses;
pub use replay::signature;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Motion {
    Move,
    Down,
    Up,
    Wheel,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub ms: f32,
    pub motion: Motion,
    pub x: f32,
    pub y: f32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct PointerAnalysis {
    /// Names of the things in the path that a hand cannot do.
    pub marks: Vec<&'static str>,
    /// Every one of several presses came at the end of a jump, with no path to it. None: too few presses to say.
    pub teleports: Option<bool>,
    /// Several presses, all of no duration. None: too few, or too coarse a clock.
    pub instant_presses: Option<bool>,
    /// Positive evidence: enough movement, shaped as a hand shapes it, and no marks.
    pub is_hand: bool,
}

impl PointerAnalysis {
    /// Either habit of pressing is innocent alone: fingers teleport, and a touchpad's taps take no time.
    pub fn is_scripted(&self) -> bool {
        !self.marks.is_empty() || (self.teleports == Some(true) && self.instant_presses == Some(true))
    }
}

/// How far a path is from a mark, as a multiple of the limit: under 1 is marked. None: too little to say.
type Margin = fn(&Path) -> Option<f64>;

const RULES: [(&str, Margin); 8] = [
    ("even-steps", pace::even_steps),
    ("constant-speed", pace::constant_speed),
    ("straight-lines", shape::straight_lines),
    ("perfect-curves", shape::perfect_curves),
    ("spline-pieces", pace::spline_pieces),
    ("reversals", noise::reversals),
    ("jitter", noise::jitter),
    ("sharp-turns", noise::sharp_turns),
];

/// A path that only just escapes a mark is no evidence of a person.
const CLEAR_MARGIN: f64 = 1.4;
/// Most people never double back within a frame.
const CLEAR_OF_REVERSALS: f64 = 5.0;

/// The margin of each rule that could be applied, for an evaluation that moves the limits.
pub fn margins(samples: &[Sample]) -> Vec<(&'static str, f64)> {
    margins_of(&Path::new(samples))
}

fn margins_of(path: &Path) -> Vec<(&'static str, f64)> {
    RULES.iter().filter_map(|(name, rule)| Some((*name, rule(path)?))).collect()
}

pub fn analyse(samples: &[Sample]) -> PointerAnalysis {
    let path = Path::new(samples);
    let presses = Presses::new(&path);
    let margins = margins_of(&path);
    let mut marks: Vec<_> = margins.iter().filter(|(_, margin)| *margin < 1.0).map(|(name, _)| *name).collect();
    if presses.are_timed_jumps() {
        marks.push("timed-jumps");
    }
    let mut findings = PointerAnalysis {
        marks,
        teleports: presses.teleport(),
        instant_presses: presses.are_instant(),
        is_hand: false,
    };
    findings.is_hand = !findings.is_scripted()
        && margins.iter().all(|(_, margin)| *margin >= CLEAR_MARGIN)
        && noise::reversals(&path).is_none_or(|margin| margin >= CLEAR_OF_REVERSALS)
        && path.strokes.iter().any(hand::is_reach)
        && !pace::is_mostly_cubic(&path);
    findings
}
