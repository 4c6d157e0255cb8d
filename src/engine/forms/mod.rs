//! Form protection: fields on the way out, and judging them on the way back.

mod inspection;
mod marks;
mod submission;

pub use inspection::{Inspection, Progress};
pub use marks::{FormSettings, Marker, honeypot_names};

/// The stamp's field, and the header in which a script may send it instead.
const STAMP_FIELD: &[u8] = b"stile-stamp";
const STAMP_HEADER: &str = "x-stile-stamp";

/// The fields in which a visitor without JavaScript answers the sum.
const CHALLENGE_FIELD: &[u8] = b"stile-challenge";
const ANSWER_FIELD: &[u8] = b"stile-answer";
