//! Routes and rules for well-known applications. Each preset is one JSON file in this folder.

use serde::Deserialize;

use crate::config::{ConfigError, RouteSpec, RuleSpec};

macro_rules! sources {
    ($($name:literal)*) => { [$(($name, include_str!(concat!($name, ".json"))),)*] };
}

const SOURCES: [(&str, &str); 6] = sources!("wordpress" "mediawiki" "cgit" "forgejo" "git-http" "fediverse");

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Preset {
    #[serde(skip)]
    pub name: &'static str,
    /// A regex on the path and query. Requests that match it, and succeed, show that a site runs this application.
    pub recognised_by: String,
    #[serde(default)]
    pub includes: Vec<String>,
    /// Turns on `probe.ignore_no_transform`.
    #[serde(default)]
    pub ignore_no_transform: bool,
    #[serde(default)]
    pub routes: Vec<RouteSpec>,
    pub rules: Vec<RuleSpec>,
}

impl Preset {
    pub const ALIASES: [(&str, &str); 2] = [("gitea", "forgejo"), ("mastodon", "fediverse")];

    pub fn names() -> impl Iterator<Item = &'static str> {
        SOURCES.into_iter().map(|(name, _)| name)
    }

    /// `at` is the key that names it.
    #[cold]
    pub fn load(at: &str, wanted: &str) -> Result<Self, ConfigError> {
        let wanted = Self::ALIASES.into_iter().find(|(alias, _)| *alias == wanted).map_or(wanted, |(_, name)| name);
        let unknown = || {
            ConfigError::new(
                at,
                format!(
                    "unknown preset; expected {}",
                    Vec::from_iter(Self::names().chain(Self::ALIASES.map(|(alias, _)| alias))).join(", ")
                ),
            )
        };
        let (name, source) = SOURCES.into_iter().find(|(name, _)| *name == wanted).ok_or_else(unknown)?;
        let faulty = |error| ConfigError::new(at, format!("this build is faulty: {error}"));
        let document: serde_json::Value = serde_json::from_str(source).map_err(faulty)?;
        Ok(Self { name, ..Self::deserialize(&document).map_err(faulty)? })
    }

    /// The presets that a policy names, and those that they include, each once.
    pub fn load_all(names: &[String]) -> Result<Vec<Self>, ConfigError> {
        let mut presets: Vec<Self> = Vec::new();
        for (index, name) in names.iter().enumerate() {
            let at = format!("presets[{index}]");
            let mut waiting = vec![name.clone()];
            while let Some(name) = waiting.pop() {
                let preset = Self::load(&at, &name)?;
                if presets.iter().all(|loaded| loaded.name != preset.name) {
                    waiting.extend(preset.includes.iter().cloned());
                    presets.push(preset);
                }
            }
        }
        Ok(presets)
    }
}
