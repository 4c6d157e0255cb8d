//! The engine outside a proxy. It serves `src/bin/stile` alone, and is not a stable interface.

mod alerts;
mod bans;
mod eval;
mod explain;
mod lists;
mod policy;
pub mod replay;

pub use alerts::{TestAlert, test_alerts};
pub use bans::{SavedBan, ban_list_items};
pub use eval::{FieldsRow, FirstVisits, KeysRow, LoggedDecision, PointerRow};
pub use explain::{Explanation, Question, explain};
pub use lists::with_lists_inline;
pub use policy::{PolicyFile, Variable};
use serde::Serialize;
use serde_json::{Value, json};

pub use crate::config::ConfigError;
#[cfg(feature = "cli")]
pub use crate::config::schema;
pub use crate::config::syntax::{decode, is_json};
use crate::detect::Signal;
pub use crate::http::address::Address;
pub use crate::integrations::lists::MAX_LIST_BYTES;
pub use crate::networks::ListItem;
pub use crate::policy::Supervisor;

/// The seconds in a duration such as `10m`, as a policy would read it.
pub fn seconds(text: &str) -> Result<u32, &'static str> {
    crate::config::durations::count(text, 1000)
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

/// The catalogue, as a JSON list.
pub fn signal_list() -> Value {
    let describe = |signal: &Signal| {
        let entry = signal.entry();
        json!({
            "id": entry.id,
            "group": entry.group.name(),
            "cap": entry.group.cap(),
            "points": entry.points,
            "meaning": entry.meaning,
            "lookalike": entry.lookalike,
        })
    };
    Signal::ALL.iter().map(describe).collect()
}

/// A variant's name, as the log and the policy spell it.
fn name_of(variant: impl Serialize) -> String {
    json!(variant).as_str().unwrap_or_default().into()
}

/// The names that `presets` takes, with those of the applications that share one.
pub fn preset_names() -> Vec<&'static str> {
    crate::policy::Preset::names().chain(crate::policy::Preset::ALIASES.map(|(alias, _)| alias)).collect()
}
