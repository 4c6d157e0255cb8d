//! What goes into the proxy's log, and in what form.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct Logging {
    pub decisions: LoggedDecisions,
    pub format: LogFormat,
    pub addresses: LoggedAddresses,
    /// Lines of one kind from one worker, in bursts of ten times as many; 0 is no limit.
    pub per_second: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum LoggedDecisions {
    None,
    /// Everything but a plain pass.
    Notable,
    All,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Json,
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum LoggedAddresses {
    Full,
    /// Addresses are cut to a /24 or a /48.
    Truncated,
    /// Addresses are replaced by a hash that is keyed with the secret.
    Hashed,
}

impl Default for Logging {
    fn default() -> Self {
        Self {
            decisions: LoggedDecisions::Notable,
            format: LogFormat::Json,
            addresses: LoggedAddresses::Full,
            per_second: 50,
        }
    }
}
