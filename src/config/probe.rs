//! What the page script does on the site's own pages.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct Probe {
    pub inject: bool,
    /// Tells the page its score and signals, and so tells a bot what gave it away.
    pub expose: bool,
    pub analytics: bool,
    /// Whether the page reports how the visitor moves, types and reads.
    pub behavior: bool,
    /// Holds the background check, and so the ads, until the first input or five seconds.
    pub wait_for_interaction: bool,
    /// Whether the script passes a challenge to the page's own `fetch` or `XMLHttpRequest`, and sends the call again.
    pub retry_calls: bool,
    /// ResponseEdits pages that are marked `no-transform` too, for an application that marks them all.
    pub ignore_no_transform: bool,
}

impl Default for Probe {
    fn default() -> Self {
        Self {
            inject: true,
            expose: false,
            analytics: true,
            behavior: true,
            wait_for_interaction: false,
            retry_calls: true,
            ignore_no_transform: false,
        }
    }
}
