//! Signed challenges, the work that answers them, and the pass that they earn.

mod keys;
mod pass;
mod sum;
mod token;
pub mod work;

pub use keys::{Audience, Keys, Purpose};
pub use pass::{Level, Pass};
pub use sum::Sum;
pub use token::{Challenge, Kind};

/// Names a challenge, and then the pass that it earned.
pub type Id = [u8; 12];
