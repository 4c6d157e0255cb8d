//! From the margins of single strokes to that of a path.

use super::fit::Sorted;
use super::path::{Path, Stroke};

/// A stroke of fewer pixels than this is not judged, since anyone can be exact over it.
pub const SHORTEST: f64 = 150.0;

/// The margin of the typical stroke, if the strokes that can be judged are much of the path.
/// People make one neat stroke by luck but not several, so the limit loosens by `slack` as strokes add up.
pub fn typical(path: &Path, slack: f64, margin: impl Fn(&Stroke) -> Option<f64>) -> Option<f64> {
    // Touch screens smooth what they report, so a swipe is neater than the finger was.
    let is_swipe = |stroke: &Stroke| stroke.is_drag && stroke.is_aimed() && !stroke.arrives;
    let margin = |stroke: &Stroke| Some(margin(stroke)? * if is_swipe(stroke) { 2.0 } else { 1.0 });
    let among = |strokes: &[Stroke], fewest: usize, slack: f64| {
        let long = strokes.iter().filter(|stroke| stroke.travel >= SHORTEST);
        let judged: Vec<_> = long.filter_map(|stroke| Some((margin(stroke)?, stroke.travel))).collect();
        let travel: f64 = judged.iter().map(|(_, travel)| travel).sum();
        let repeats = judged.len().checked_sub(fewest)?.min(2) as f64;
        let middle = Sorted::new(judged.iter().map(|(margin, _)| *margin)).at(0.5)?;
        (travel >= 0.4 * path.travel).then_some(middle / (1.0 + slack * repeats / 2.0))
    };
    // Cutting takes away a hand's corrections, so more is asked of legs.
    among(&path.strokes, 1, slack).into_iter().chain(among(&path.legs, 2, 0.0)).reduce(f64::min)
}
