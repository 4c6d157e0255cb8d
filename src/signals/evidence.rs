//! What the detectors found about one request.

use super::Signal;

/// For each signal that could be judged, a confidence from 0 (clear) to 1.
#[derive(Clone, Copy, Debug)]
pub struct Evidence([Option<f32>; Signal::ALL.len()]);

impl Default for Evidence {
    fn default() -> Self {
        Self([None; Signal::ALL.len()])
    }
}

impl Evidence {
    /// Records a judgement. A signal that is judged twice keeps the higher confidence.
    pub fn note(&mut self, signal: Signal, confidence: f32) {
        if let Some(slot) = self.0.get_mut(signal as usize) {
            *slot = Some(slot.unwrap_or(0.0).max(confidence.clamp(0.0, 1.0)));
        }
    }

    pub fn check(&mut self, signal: Signal, fired: bool) {
        self.note(signal, if fired { 1.0 } else { 0.0 });
    }

    /// Leaves out the signals that abstained.
    pub fn judged(&self) -> impl Iterator<Item = (Signal, f32)> {
        Signal::ALL.iter().zip(&self.0).filter_map(|(signal, confidence)| Some((*signal, (*confidence)?)))
    }
}
