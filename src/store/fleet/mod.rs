//! Records as a fleet shares them: what changed here, and merging in what changed elsewhere.

mod field;
mod journal;
mod layouts;
mod outbox;

pub use field::Part;
pub use journal::{Change, Journal, Journaled};
pub use layouts::{Limits, Shared, merge};
pub use outbox::Outbox;
