//! A site of its own among those that one Stile protects, as it is written.

use serde::Deserialize;

use super::brand::BrandSpec;
use super::{Mode, RouteSpec, RuleSpec};

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct SiteSpec {
    pub host: String,
    /// A URL, or unix:PATH. Only `stile run` reads it.
    pub upstream: Option<String>,
    pub mode: Option<Mode>,
    pub presets: Option<Vec<String>>,
    #[serde(default)]
    pub routes: Vec<RouteSpec>,
    #[serde(default)]
    pub rules: Vec<RuleSpec>,
    #[serde(default)]
    pub brand: BrandSpec,
}
