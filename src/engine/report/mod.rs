//! What the operator is told: counts, the log, recent decisions and alerts.
//!
//! A request only touches its worker's own memory. The tick moves that to the shared store.

mod account;
mod alerts;
mod counters;
mod entry;
mod log;
mod recent;

pub use alerts::Alerts;
pub use counters::{Count, Counters, Counts, Metric, Span};
pub use entry::DOMAINS;
pub use log::{Notice, Notices};
pub use recent::{LANES, Recent};
