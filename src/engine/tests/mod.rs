//! The engine as a whole, on a simulated clock.

mod admin;
mod allowance;
mod behavior;
mod captcha;
mod challenges;
mod forms;
mod hostile;
mod links;
mod models;
mod outside;
mod passes;
mod probe;
mod report;
mod routing;
mod surge;
