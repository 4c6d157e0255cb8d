//! Modes, and routes as they are written.

use serde::{Deserialize, Serialize};

use super::captcha::TokenRequirementSpec;
use super::forms::FormSpec;

/// The modes are in order of strictness.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Off,
    Observe,
    #[default]
    Protect,
    Gate,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct RouteSpec {
    pub host: Option<String>,
    pub path_prefix: Option<String>,
    pub path_regex: Option<String>,
    pub query_regex: Option<String>,
    #[serde(default)]
    pub methods: Vec<String>,
    pub mode: Option<Mode>,
    pub require: Option<Requirement>,
    pub trust: Option<u32>,
    pub seconds: Option<u32>,
    pub form: Option<FormSpec>,
    pub captcha: Option<TokenRequirementSpec>,
}

#[derive(Clone, Copy, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Requirement {
    Human,
}

impl Mode {
    pub fn enforces(self) -> bool {
        self >= Self::Protect
    }
}
