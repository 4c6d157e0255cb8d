//! Named crawlers, as they are written.

use serde::Deserialize;

use crate::detect::agent::declared::Category;
use crate::time::{HOUR, Seconds};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Treatment {
    Allow,
    Limit,
    Challenge,
    Block,
}

#[derive(Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct CrawlerSpec {
    pub ranges: Option<Vec<String>>,
    pub urls: Option<Vec<String>>,
    /// Where the names of its addresses lie. Only `stile run` looks them up.
    pub domains: Option<Vec<String>>,
    pub user_agent: Option<String>,
    pub action: Option<Treatment>,
    pub category: Option<Category>,
    pub pages: Option<u32>,
    pub signature_agent: Option<String>,
    pub keys: Vec<serde_json::Value>,
    pub directory: Option<String>,
    pub signature_seconds: Option<Seconds>,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct CrawlerLists {
    pub official: bool,
    pub refresh_seconds: Seconds,
    pub cluster: Option<String>,
}

impl Default for CrawlerLists {
    fn default() -> Self {
        Self { official: false, refresh_seconds: 12 * HOUR, cluster: None }
    }
}
