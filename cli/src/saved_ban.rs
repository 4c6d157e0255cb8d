//! The bans that `stile run` saves.

use stile_filter::tools::{Ban, Offence, Subject};

/// One entry of the ban list, as the filter wrote it.
pub struct SavedBan {
    pub json: String,
    pub address: Subject,
    /// Of two entries for an address, the later holds.
    pub since: u32,
    pub kept_until: u32,
    pub is_by_operator: bool,
    pub is_of_first_kind: bool,
}

impl SavedBan {
    pub fn read(json: &str) -> Option<Self> {
        let ban: Ban = serde_json::from_str(json).ok()?;
        Some(Self {
            json: json.into(),
            since: ban.since,
            kept_until: ban.kept_until(),
            is_by_operator: ban.reason == Offence::Operator,
            is_of_first_kind: ban.is_of_first_kind(),
            address: ban.address,
        })
    }
}
