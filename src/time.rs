//! Time, as the engine is handed it.

/// A moment since 1970, or a span. Good until 2106.
pub type Seconds = u32;

pub const MINUTE: Seconds = 60;
pub const HOUR: Seconds = 60 * MINUTE;
pub const DAY: Seconds = 24 * HOUR;
