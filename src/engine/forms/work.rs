//! The limits on the work that one body may cause. Past either, the rest is not read.

/// This is room for 40,000 fields with the shortest names, 4,000 ordinary ones, or 800 names and addresses.
const MAX_POINTS: usize = 40_000;
const JUDGED_VALUE_POINTS: usize = 40;
/// A body may have this many bytes of structure, and one more for every eight bytes of its length.
const FREE_STEPS: usize = 200_000;

#[derive(Default)]
pub struct Work {
    points: usize,
    bytes: usize,
    is_too_dense: bool,
}

impl Work {
    pub fn add_field(&mut self, name: &[u8]) {
        self.points = self.points.saturating_add(1 + name.len() / 2);
    }

    pub fn add_judged_value(&mut self, value: &[u8]) {
        self.points = self.points.saturating_add(JUDGED_VALUE_POINTS + value.len() / 4);
    }

    /// `steps` counts the structure of the whole body so far.
    pub fn add_bytes(&mut self, length: usize, steps: usize) {
        self.bytes = self.bytes.saturating_add(length);
        self.is_too_dense |= steps > FREE_STEPS + self.bytes / 8;
    }

    pub fn is_over_limit(&self) -> bool {
        self.points > MAX_POINTS || self.is_too_dense
    }
}
