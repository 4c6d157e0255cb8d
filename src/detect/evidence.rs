//! What the detectors found about one request.

use super::{Group, Signal};

/// Enough for the signals that a page can raise, which come first in the catalogue.
const PACKED_BYTES: usize = 64;
const _: () = assert!((Signal::NoInterruption as usize) < PACKED_BYTES, "widen `History::probe`, and rename its table");

const _: () = assert!(Signal::ALL.len() <= 128, "widen `Evidence::judged`");

/// For each signal that could be judged, a confidence from 0 (clear) to 1.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// A bit for each, so that a request's few can be gone through without looking at the rest.
    judged: u128,
    confidences: [f32; Signal::ALL.len()],
}

impl Default for Evidence {
    fn default() -> Self {
        Self { judged: 0, confidences: [0.0; Signal::ALL.len()] }
    }
}

impl Evidence {
    /// Records a judgement. A signal that is judged twice keeps the higher confidence.
    pub fn note(&mut self, signal: Signal, confidence: f32) {
        if let Some(slot) = self.confidences.get_mut(signal as usize) {
            *slot = slot.max(confidence.clamp(0.0, 1.0));
            self.judged |= 1 << signal as usize;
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
        self.confidences.get(wanted as usize).is_some_and(|confidence| *confidence > 0.0)
    }

    pub fn any_in(&self, group: Group) -> bool {
        self.judged().any(|(signal, confidence)| signal.entry().group == group && confidence > 0.0)
    }

    pub fn without(self, unwanted: Signal) -> Self {
        Self::of(self.judged().filter(|(signal, _)| *signal != unwanted))
    }

    /// The same signals judged, and none fired.
    pub fn cleared(&self) -> Self {
        Self { judged: self.judged, ..Self::default() }
    }

    /// A byte a signal: 0 if it abstained, else 1 + its confidence in hundredths.
    pub fn pack(&self) -> [u8; PACKED_BYTES] {
        let mut bytes = [0; PACKED_BYTES];
        for (signal, confidence) in self.judged() {
            bytes.get_mut(signal as usize).into_iter().for_each(|byte| *byte = 1 + (confidence * 100.0).round() as u8);
        }
        bytes
    }

    pub fn unpack(bytes: &[u8; PACKED_BYTES]) -> Self {
        Self::of(
            Signal::ALL
                .iter()
                .zip(bytes)
                .filter_map(|(signal, byte)| Some((*signal, f32::from(byte.checked_sub(1)?) / 100.0))),
        )
    }

    /// Leaves out the signals that abstained.
    pub fn judged(&self) -> impl Iterator<Item = (Signal, f32)> {
        let mut left = self.judged;
        std::iter::from_fn(move || {
            let index = left.trailing_zeros() as usize;
            left &= left.wrapping_sub(1);
            Some((*Signal::ALL.get(index)?, *self.confidences.get(index)?))
        })
    }

    fn of(judgements: impl Iterator<Item = (Signal, f32)>) -> Self {
        let mut evidence = Self::default();
        judgements.for_each(|(signal, confidence)| evidence.note(signal, confidence));
        evidence
    }
}
