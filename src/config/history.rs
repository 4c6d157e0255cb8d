//! How much of the dashboard's figures and decisions is kept.

use serde::Deserialize;

use super::{ConfigError, within};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct HistorySettings {
    /// With 0, `stile run` saves nothing but the ban list.
    pub days: u32,
    /// The size of the file that `stile run` saves it in.
    pub megabytes: u32,
}

impl HistorySettings {
    pub fn check(self) -> Result<Self, ConfigError> {
        within("history.days", self.days, 0..=30)?;
        within("history.megabytes", self.megabytes, 50..=100_000).map(|_| self)
    }
}

impl Default for HistorySettings {
    fn default() -> Self {
        Self { days: 30, megabytes: 250 }
    }
}
