//! The whole configuration, as it is written.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::admin::AdminSpec;
use super::alerts::AlertsSpec;
use super::brand::BrandSpec;
use super::captcha::{CaptchaSpec, no_provider};
use super::fleet::FleetSpec;
use super::limits::{Allowance, BanSettings, PassSettings, RateLimit, SurgeSettings, Trap};
use super::new_urls::{NewUrlsSpec, OverloadSettings};
use super::reputation::ReputationSpec;
use super::scoring::ScoringSpec;
use super::values::{check_header_name, networks};
use super::{
    Captcha, ChallengeSettings, ConfigError, Cookie, CrawlerLists, CrawlerSpec, CreditSettings, CrowdsecSpec,
    Environment, FormSettings, Geo, HistorySettings, Links, ListSpec, Logging, Mode, Probe, RouteSpec, RuleSpec,
    Secret, SiteSpec, Treatment, at_most, json,
};
use crate::detect::agent::declared::Category;
use crate::http::AttributeSource;
use crate::http::address::Proxies;
use crate::tokens::{Keys, Kind};

const MAX_PREVIOUS_SECRETS: usize = 4;

/// The configuration as written.
#[derive(Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct Document {
    /// For editors; Stile ignores it.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    pub secret: Option<Secret>,
    pub previous_secrets: Vec<Secret>,
    pub mode: Mode,
    pub presets: Vec<String>,
    pub routes: Vec<RouteSpec>,
    pub sites: Vec<SiteSpec>,
    pub open_paths: Option<bool>,
    pub open_files: Option<bool>,
    pub vouch_header: Option<String>,
    pub trusted_proxies: Vec<String>,
    pub client_address_header: Option<String>,
    pub allow: Vec<String>,
    pub deny: Vec<String>,
    pub rules: Vec<RuleSpec>,
    pub welcome: Option<Vec<Category>>,
    pub crawlers: BTreeMap<String, CrawlerSpec>,
    pub crawler_lists: CrawlerLists,
    pub bots: BTreeMap<Category, Treatment>,
    pub lists: BTreeMap<String, ListSpec>,
    pub crowdsec: Option<CrowdsecSpec>,
    pub reputation: ReputationSpec,
    pub geo: Geo,
    pub ja4: AttributeSource,
    pub bans: BanSettings,
    pub trap: Trap,
    pub scoring: ScoringSpec,
    pub allowance: Allowance,
    pub rate_limit: RateLimit,
    pub surge: SurgeSettings,
    pub credit: CreditSettings,
    pub new_urls: NewUrlsSpec,
    pub overload: OverloadSettings,
    pub challenge: ChallengeSettings,
    pub pass: PassSettings,
    pub probe: Probe,
    pub links: Links,
    pub forms: Option<FormSettings>,
    pub captcha: Option<CaptchaSpec>,
    pub cookie: Cookie,
    pub brand: BrandSpec,
    pub url_prefix: Option<String>,
    pub log: Logging,
    pub history: HistorySettings,
    pub admin: Option<AdminSpec>,
    pub alerts: AlertsSpec,
    pub fleet: Option<FleetSpec>,
    /// Warnings about how it is written.
    #[serde(skip)]
    pub lints: Vec<String>,
}

impl Document {
    pub fn parse(bytes: &[u8], environment: Environment<'_>) -> Result<Self, ConfigError> {
        json::parse(bytes, environment).map(|(document, lints)| Self { lints, ..document })
    }

    pub fn keys(&self, environment: Environment<'_>) -> Result<Keys, ConfigError> {
        let missing = || ConfigError::new("secret", "this key is required; `openssl rand -hex 32` makes one");
        let current = self.secret.as_ref().ok_or_else(missing)?.resolve("secret", environment)?;
        at_most("previous_secrets", self.previous_secrets.len(), MAX_PREVIOUS_SECRETS)?;
        let previous = self.previous_secrets.iter().enumerate();
        let previous =
            previous.map(|(index, secret)| secret.resolve(&format!("previous_secrets[{index}]"), environment));
        Ok(Keys::new(&current, &previous.collect::<Result<Vec<_>, _>>()?))
    }

    pub fn welcome(&self) -> Vec<Category> {
        use Category::*;
        let mut welcome =
            self.welcome.clone().unwrap_or_else(|| vec![Search, Fetcher, Preview, Feed, Monitor, Archive, Downloader]);
        // Whoever welcomes the AI companies' crawlers means their fetchers too.
        welcome.extend(welcome.contains(&AiCrawler).then_some(Fetcher));
        welcome
    }

    pub fn vouch_header(&self) -> Result<Option<String>, ConfigError> {
        let Some(name) = self.vouch_header.as_deref().map(str::to_ascii_lowercase) else { return Ok(None) };
        check_header_name("vouch_header", &name)?;
        if name.starts_with("content-")
            || ["set-cookie", "location", "cache-control", "transfer-encoding"].contains(&&*name)
        {
            return Err(ConfigError::new(
                "vouch_header",
                "is removed from every response, so it must be a header of its own",
            ));
        }
        Ok(Some(name))
    }

    pub fn captcha(&self, environment: Environment<'_>) -> Result<Option<Captcha>, ConfigError> {
        match &self.captcha {
            Some(spec) => spec.compile(environment).map(Some),
            None if self.challenge.kind == Kind::Provider => Err(no_provider("challenge.kind")),
            None if self.links.captcha_below > 0 => Err(no_provider("links.captcha_below")),
            None => Ok(None),
        }
    }

    pub fn proxies(&self) -> Result<Proxies, ConfigError> {
        let trusted = networks("trusted_proxies", &self.trusted_proxies)?;
        let header = self.client_address_header.as_deref().map(str::to_ascii_lowercase);
        if let Some(name) = &header {
            check_header_name("client_address_header", name)?;
            if trusted.is_empty() {
                return Err(ConfigError::new(
                    "client_address_header",
                    "is believed only from `trusted_proxies`, which is empty",
                ));
            }
        }
        Ok(Proxies { trusted, header: header.filter(|name| name != "x-forwarded-for") })
    }
}

#[cfg(feature = "schema")]
pub fn schema() -> serde_json::Value {
    let mut schema = schemars::generate::SchemaSettings::draft07().into_generator().into_root_schema_for::<Document>();
    schema.insert("title".into(), "Stile policy".into());
    schema.insert("required".into(), ["secret"].into());
    let mut schema = schema.into();
    allow_durations(&mut schema);
    schema
}

#[cfg(feature = "schema")]
fn allow_durations(schema: &mut serde_json::Value) {
    for (key, child) in schema.as_object_mut().into_iter().flatten() {
        match child.get_mut("type").filter(|_| super::durations::unit_of(key).is_some()) {
            Some(serde_json::Value::Array(types)) => types.push("string".into()),
            Some(only) => *only = serde_json::json!([only, "string"]),
            None => allow_durations(child),
        }
    }
}
