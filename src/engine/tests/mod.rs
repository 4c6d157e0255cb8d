//! The engine as a whole, on a simulated clock.

mod admin;
mod agents;
mod allowance;
mod behavior;
mod captcha;
mod ceilings;
mod challenges;
mod cookies;
mod credit;
mod day;
mod dead_ends;
mod forms;
mod hostile;
mod layout;
mod links;
mod manifests;
mod meters;
mod models;
mod others_budgets;
mod outside;
mod passes;
mod probe;
mod report;
mod retries;
mod routing;
mod surge;
