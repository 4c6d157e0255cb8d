//! The catalogue of signals, and the detectors that raise them. A detector abstains when it
//! has nothing to go on; what a signal is worth is the engine's business.

pub mod agent;
pub mod batch;
pub mod behavior;
mod catalogue;
pub mod environment;
mod evidence;
pub mod fields;
pub mod form;
pub mod headers;
pub mod report;
pub mod signature;

pub use catalogue::{Group, Signal};
pub use evidence::Evidence;
