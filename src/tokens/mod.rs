//! Signed challenges, the work that answers them, and the pass that they earn.

mod challenge;
mod clearance;
mod keys;
mod layout;
mod layout_style;
mod login;
mod pass;
mod stamp;
mod sum;
pub mod work;

pub use challenge::{Challenge, Kind};
pub use clearance::Clearance;
pub use keys::{Audience, Keys, Purpose};
pub use layout::LayoutTask;
pub use login::Login;
pub use pass::{Level, Pass};
pub use stamp::Stamp;
pub use sum::Sum;

/// Names a challenge, and then the pass that it earned.
pub type Id = [u8; 12];
