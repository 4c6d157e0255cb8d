//! The engine as a whole, on a simulated clock.

mod allowance;
mod challenges;
mod hostile;
mod models;
mod passes;
mod probe;
mod routing;
mod surge;
