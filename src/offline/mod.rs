//! The engine outside a proxy. It serves `src/bin/stile` alone, and is not a stable interface.

mod eval;
mod lists;

pub use eval::{FieldsRow, FirstVisits, Judgement, KeysRow, PointerRow};
pub use lists::{MAX_LIST_BYTES, with_lists_inline};

use crate::config::Policy;
use crate::signals::Signal;

/// Refuses what a proxy would refuse, in the same words. Returns the warnings.
pub fn check_policy(json: &[u8]) -> Result<Vec<String>, String> {
    Policy::from_json(json, &|name| std::env::var(name).ok())
        .map(|policy| policy.warnings())
        .map_err(|error| error.to_string())
}

/// The catalogue, as the rows of a Markdown table.
pub fn signal_table() -> String {
    let row = |signal: &Signal| {
        let entry = signal.entry();
        let group = format!("{} ({})", entry.group.name(), entry.group.cap());
        format!("| `{}` | {group} | {} | {} | {} |\n", entry.id, entry.points, entry.meaning, entry.lookalike)
    };
    let rows: String = Signal::ALL.iter().map(row).collect();
    format!("| Signal | Group (cap) | Points | Meaning | Innocent lookalike |\n|---|---|---|---|---|\n{rows}")
}

/// Stands in for every variable, where no secret is used.
fn any_secret(_: &str) -> Option<String> {
    Some("nothing-signed-offline-is-ever-sent".into())
}
