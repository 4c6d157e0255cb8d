//! The engine as a whole, on a simulated clock.

mod allowance;
mod challenges;
mod hostile;
mod passes;
mod routing;
mod surge;
