//! What is remembered of one visitor's behaviour, across pages and visits: counts, not traces.

use bytemuck::{Pod, Zeroable};

use super::Window;
use super::sharing::{Field, Limits, Shared};
use super::table::Record;
use crate::time::Seconds;

pub const VIEWS: usize = 12;

/// A fleet stores these very bytes, so new fields go at the end, as a new `Field` there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct History {
    pub until: Seconds,
    pub reports: Window,
    /// What the probe found for the signals numbered 0 to 63.
    probe_low: [u8; 64],
    /// The latest last; a length of 0 is an empty place.
    pub views: [Viewed; VIEWS],
    pub last_gap_ms: u32,
    /// Where the last click's target stood, and the click's place in it, in hundredths.
    pub last_target: [i16; 2],
    pub last_spot: [i16; 2],
    pub marked_paths: Tally,
    pub teleports: Tally,
    pub instant_presses: Tally,
    pub dead_centre: Tally,
    pub injected: Tally,
    pub untrusted: Tally,
    pub replayed: Tally,
    pub scripted_typing: Tally,
    pub scripted_scrolling: Tally,
    pub equal_gaps: Tally,
    pub unhesitating: Tally,
    pub direct: Tally,
    pub same_spot: Tally,
    /// How much the visitor has entered: 1 for each key, and 4 for each click.
    pub effort: u16,
    pub corrections: u16,
    pub decorative: u16,
    pub interruptions: u16,
    /// Rises with each change, so that a fleet can tell the later copy.
    pub revision: u16,
    /// 1 if the visitor answered the sum after their click was doubted.
    pub excused: u16,
    /// What the probe found for the signals numbered 64 to 127.
    probe_high: [u8; 64],
}

impl History {
    /// What the probe found, as `Evidence::pack` wrote it.
    pub fn probe(&self) -> [u8; 128] {
        bytemuck::cast([self.probe_low, self.probe_high])
    }

    pub fn set_probe(&mut self, packed: [u8; 128]) {
        [self.probe_low, self.probe_high] = bytemuck::cast(packed);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Viewed {
    pub path: u16,
    /// The length of the page's text in hundreds of characters, and at least 1.
    pub length: u16,
    pub tenths_of_seconds: u16,
}

/// How many of the things seen were odd. Old ones fade, so that a good start hides nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Tally {
    pub seen: u16,
    odd: u16,
}

impl Tally {
    const MEMORY: u16 = 24;

    pub fn add(&mut self, is_odd: bool) {
        if self.seen >= Self::MEMORY {
            *self = Self { seen: self.seen / 2, odd: self.odd / 2 };
        }
        self.seen += 1;
        self.odd = self.odd.saturating_add(is_odd.into());
    }

    /// Whether more than `share` were odd; `None` until `least` have been seen.
    pub fn exceeds(self, share: f32, least: u16) -> Option<bool> {
        (self.seen >= least).then(|| f32::from(self.odd) > share * f32::from(self.seen))
    }
}

impl Record for History {
    /// Whoever was seen longest ago gives way.
    fn weight(&self, now: Seconds) -> u32 {
        self.until.saturating_sub(now)
    }
}

impl Shared for History {
    /// The first field is the whole record as version 1 of the Redis format has it.
    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        let (revision, until) = (u32::from(self.revision), self.until);
        // A field is sent when its revision rises, so an empty one costs Redis nothing.
        let high_revision = if self.probe_high == [0; 64] { 0 } else { revision };
        let (first, high) = bytemuck::bytes_of_mut(self).split_at_mut(std::mem::offset_of!(Self, probe_high));
        vec![
            Field::Whole { revision, until, bytes: first },
            Field::Whole { revision: high_revision, until, bytes: high },
        ]
    }

    fn urgency(_: u32) -> u32 {
        300
    }
}

/// The visitors who have sent one pointer trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct TraceRecord {
    pub visitors: super::records::Distinct,
}

impl Record for TraceRecord {
    /// Among traces seen once, the oldest gives way.
    fn weight(&self, now: Seconds) -> u32 {
        self.visitors.count(now).saturating_mul(1 << 20).saturating_add(self.visitors.remaining(now))
    }
}
