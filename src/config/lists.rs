//! Lists of addresses and the CrowdSec server, as they are written.

use serde::Deserialize;

use super::{RuleAction, Secret};
use crate::time::Seconds;

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct ListSpec {
    pub url: Option<String>,
    pub ranges: Option<Vec<String>>,
    pub action: Option<RuleAction>,
    pub points: Option<f32>,
    pub refresh_seconds: Option<Seconds>,
    pub cluster: Option<String>,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct CrowdsecSpec {
    pub url: String,
    pub key: Secret,
    pub refresh_seconds: Option<Seconds>,
    pub cluster: Option<String>,
}
