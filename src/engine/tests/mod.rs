//! The engine as a whole, on a simulated clock.

mod admin;
mod agents;
mod allowance;
mod behavior;
mod captcha;
mod ceilings;
mod challenges;
mod credit;
mod day;
mod forms;
mod hostile;
mod layout;
mod links;
mod meters;
mod models;
mod others_budgets;
mod outside;
mod passes;
mod probe;
mod report;
mod routing;
mod surge;
