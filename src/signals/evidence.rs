//! What the detectors found about one request.

use super::{Group, Signal};

/// Enough for the signals that a page can raise, which come first in the catalogue.
const PACKED_BYTES: usize = 64;
const _: () = assert!((Signal::NoInterruption as usize) < PACKED_BYTES, "widen `History::probe`, and rename its table");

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

    /// `None` abstains.
    pub fn check_some(&mut self, signal: Signal, fired: Option<bool>) {
        fired.into_iter().for_each(|fired| self.check(signal, fired));
    }

    pub fn fired(&self, wanted: Signal) -> bool {
        self.judged().any(|(signal, confidence)| signal == wanted && confidence > 0.0)
    }

    pub fn any_in(&self, group: Group) -> bool {
        self.judged().any(|(signal, confidence)| signal.entry().group == group && confidence > 0.0)
    }

    pub fn without(mut self, signal: Signal) -> Self {
        self.0.get_mut(signal as usize).map(Option::take);
        self
    }

    /// The same signals judged, and none fired.
    pub fn cleared(&self) -> Self {
        Self(self.0.map(|confidence| confidence.and(Some(0.0))))
    }

    /// A byte a signal: 0 if it abstained, else 1 + its confidence in hundredths.
    pub fn pack(&self) -> [u8; PACKED_BYTES] {
        let byte = |confidence: f32| 1 + (confidence * 100.0).round() as u8;
        std::array::from_fn(|index| self.0.get(index).copied().flatten().map_or(0, byte))
    }

    pub fn unpack(bytes: &[u8; PACKED_BYTES]) -> Self {
        Self(std::array::from_fn(|index| Some(f32::from(bytes.get(index)?.checked_sub(1)?) / 100.0)))
    }

    /// Leaves out the signals that abstained.
    pub fn judged(&self) -> impl Iterator<Item = (Signal, f32)> {
        Signal::ALL.iter().zip(&self.0).filter_map(|(signal, confidence)| Some((*signal, (*confidence)?)))
    }
}
