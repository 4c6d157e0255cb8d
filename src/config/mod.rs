//! JSON to a validated, compiled policy.

mod admin;
mod alerts;
mod brand;
mod captcha;
mod challenge;
mod colour;
mod cookie;
mod crawlers;
mod endpoint;
mod error;
mod fleet;
mod forms;
mod json;
pub mod limits;
mod links;
mod lists;
mod logging;
mod origin;
mod pattern;
mod probe;
mod protobuf;
mod publishers;
mod reputation;
mod routes;
mod rule_gates;
mod rules;
mod scoring;
mod secret;
mod sources;
mod target;
#[cfg(test)]
mod tests;
mod warnings;

use std::collections::BTreeMap;

use serde::Deserialize;

pub use admin::Admin;
pub use alerts::{Channel, Event, Medium};
pub use brand::Brand;
pub use captcha::{Captcha, Demand, OnOutage, Provider};
pub use colour::Colour;
pub use cookie::Cookie;
pub use crawlers::{Crawler, Signer, Treatment};
pub use endpoint::Endpoint;
pub use error::ConfigError;
pub use fleet::Fleet;
pub use forms::{Form, Refusal};
#[cfg(not(target_arch = "wasm32"))]
pub use json::read as read_json;
pub use links::Threshold;
pub use logging::{LogFormat, LoggedAddresses, LoggedDecisions, Logging};
pub use origin::{Country, Origin, country};
pub use reputation::{ReputationProvider, ReputationProviderKind};
pub use routes::Mode;
pub use rules::{Effect, Rule, RuleAction};
pub use scoring::Scoring;
pub use sources::{Ranges, Source, SourceKind};

use crate::detect::agent::declared::Category;
use crate::http::AttributeSource;
use crate::http::address::Proxies;
use crate::networks::Networks;
use crate::time::{DAY, Seconds};
use crate::tokens::{Keys, Kind};
use secret::Secret;
use sources::{Sources, networks};

const MAX_PREVIOUS_SECRETS: usize = 4;

/// Looks up an environment variable.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

pub struct Policy {
    pub keys: Keys,
    pub routes: routes::Routes,
    pub open_paths: bool,
    pub proxies: Proxies,
    pub allow: Networks,
    pub deny: Networks,
    pub rules: Vec<Rule>,
    pub rule_gates: rule_gates::RuleGates,
    pub welcome: Vec<Category>,
    pub bots: BTreeMap<Category, Treatment>,
    pub crawlers: crawlers::Crawlers,
    pub sources: Vec<Source>,
    pub reputation: reputation::Reputation,
    pub geo: origin::Geo,
    pub ja4: AttributeSource,
    pub bans: limits::Bans,
    pub trap: limits::Trap,
    pub scoring: Scoring,
    pub allowance: limits::Allowance,
    pub rate_limit: limits::RateLimit,
    pub surge: limits::Surge,
    pub challenge: challenge::Challenges,
    pub pass: limits::Passes,
    pub probe: probe::Probe,
    pub links: links::Links,
    pub forms: forms::Forms,
    has_form_settings: bool,
    pub captcha: Option<Captcha>,
    pub cookie: Cookie,
    pub brand: Brand,
    /// Starts and ends with a slash.
    pub url_prefix: String,
    pub log: Logging,
    pub admin: Option<Admin>,
    pub alerts: Vec<Channel>,
    pub fleet: Option<Fleet>,
}

#[cfg(feature = "cli")]
pub fn schema() -> serde_json::Value {
    let mut schema = schemars::generate::SchemaSettings::draft07().into_generator().into_root_schema_for::<Document>();
    schema.insert("title".into(), "Stile policy".into());
    schema.insert("required".into(), ["secret"].into());
    schema.into()
}

/// The configuration as written.
#[derive(Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
struct Document {
    /// For editors; Stile ignores it.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    secret: Option<Secret>,
    previous_secrets: Vec<Secret>,
    mode: Mode,
    routes: Vec<routes::RouteSpec>,
    open_paths: Option<bool>,
    trusted_proxies: Vec<String>,
    client_address_header: Option<String>,
    allow: Vec<String>,
    deny: Vec<String>,
    rules: Vec<rules::RuleSpec>,
    welcome: Option<Vec<Category>>,
    crawlers: BTreeMap<String, crawlers::CrawlerSpec>,
    crawler_lists: crawlers::CrawlerLists,
    bots: BTreeMap<Category, Treatment>,
    lists: BTreeMap<String, lists::ListSpec>,
    crowdsec: Option<lists::CrowdsecSpec>,
    reputation: reputation::ReputationSpec,
    geo: origin::Geo,
    ja4: AttributeSource,
    bans: limits::Bans,
    trap: limits::Trap,
    scoring: scoring::ScoringSpec,
    allowance: limits::Allowance,
    rate_limit: limits::RateLimit,
    surge: limits::Surge,
    challenge: challenge::Challenges,
    pass: limits::Passes,
    probe: probe::Probe,
    links: links::Links,
    forms: Option<forms::Forms>,
    captcha: Option<captcha::CaptchaSpec>,
    cookie: Cookie,
    brand: brand::BrandSpec,
    url_prefix: Option<String>,
    log: Logging,
    admin: Option<admin::AdminSpec>,
    alerts: alerts::AlertsSpec,
    fleet: Option<fleet::FleetSpec>,
}

impl Policy {
    #[cold]
    pub fn from_json(bytes: &[u8], environment: Environment<'_>) -> Result<Self, ConfigError> {
        let mut document: Document = json::parse(bytes, environment)?;
        let has_form_settings = document.forms.is_some();
        let forms = document.forms.take().unwrap_or_default().check()?;
        let captcha = document.captcha(environment)?;
        let (mode, threshold) = (document.mode, document.links.threshold());
        let usual = routes::Usual { mode, threshold, forms: &forms, captcha: captcha.as_ref() };
        let mut sources = Sources::default();
        let reputation = document.reputation.compile(environment)?;
        let keys = document.keys(environment)?;
        let rules = document.rules(&reputation, &mut sources, environment)?;
        Ok(Self {
            keys,
            proxies: document.proxies()?,
            routes: routes::Routes::compile(&document.routes, &usual)?,
            open_paths: document.open_paths.unwrap_or(true),
            allow: networks("allow", &document.allow)?,
            deny: networks("deny", &document.deny)?,
            rule_gates: rule_gates::RuleGates::of(&rules),
            rules,
            welcome: document.welcome(),
            crawlers: crawlers::Crawlers::compile(&document.crawlers, &document.crawler_lists, &mut sources)?,
            sources: sources.0,
            reputation,
            bots: document.bots,
            geo: document.geo,
            ja4: document.ja4,
            bans: document.bans.check()?,
            trap: document.trap.check()?,
            scoring: document.scoring.compile()?,
            allowance: document.allowance.check()?,
            rate_limit: document.rate_limit.check()?,
            surge: document.surge.check()?,
            challenge: document.challenge.check()?,
            pass: document.pass.check()?,
            probe: document.probe,
            links: document.links.check()?,
            cookie: document.cookie.check()?,
            brand: document.brand.compile()?,
            url_prefix: url_prefix(document.url_prefix.as_deref().unwrap_or("/.stile/"))?,
            log: document.log,
            admin: document.admin.as_ref().map(|admin| admin.compile(environment)).transpose()?,
            fleet: document.fleet.as_ref().map(|fleet| fleet.compile(environment)).transpose()?,
            alerts: document.alerts.compile(environment)?,
            forms,
            has_form_settings,
            captcha,
        })
    }

    /// How long the dashboard's counts and decisions are kept.
    pub fn history_seconds(&self) -> Seconds {
        self.fleet.as_ref().map_or(7 * DAY, |fleet| fleet.history_seconds)
    }

    pub fn keeps_decisions(&self) -> bool {
        self.admin.is_some() || self.fleet.is_some()
    }

    pub fn demand(&self, id: u32) -> Option<&Demand> {
        self.captcha.iter().map(|captcha| &captcha.usual).chain(self.routes.demands()).find(|demand| demand.id == id)
    }
}

impl Document {
    fn keys(&self, environment: Environment<'_>) -> Result<Keys, ConfigError> {
        let missing = || ConfigError::new("secret", "this key is required; `openssl rand -hex 32` makes one");
        let current = self.secret.as_ref().ok_or_else(missing)?.resolve("secret", environment)?;
        error::at_most("previous_secrets", self.previous_secrets.len(), MAX_PREVIOUS_SECRETS)?;
        let previous = self.previous_secrets.iter().enumerate();
        let previous =
            previous.map(|(index, secret)| secret.resolve(&format!("previous_secrets[{index}]"), environment));
        Ok(Keys::new(&current, &previous.collect::<Result<Vec<_>, _>>()?))
    }

    fn welcome(&self) -> Vec<Category> {
        use Category::*;
        let mut welcome = self.welcome.clone().unwrap_or_else(|| vec![Search, Fetcher, Preview, Feed, Monitor]);
        // Whoever welcomes the AI companies' crawlers means their fetchers too.
        welcome.extend(welcome.contains(&AiCrawler).then_some(Fetcher));
        welcome
    }

    fn rules(
        &self,
        reputation: &reputation::Reputation,
        sources: &mut Sources,
        environment: Environment<'_>,
    ) -> Result<Vec<Rule>, ConfigError> {
        let mut rules = rules::compile(&self.rules)?;
        let has_provider =
            reputation.providers.iter().any(|provider| provider.kind == ReputationProviderKind::Proxycheck);
        type Asks = fn(&Origin) -> bool;
        let facts: [(_, _, _, Asks); 3] = [
            ("geo.country", &self.geo.country, has_provider, Origin::asks_country),
            ("geo.asn", &self.geo.asn, has_provider, |origin| !origin.asns.is_empty()),
            ("ja4", &self.ja4, false, |origin| !origin.ja4.is_empty()),
        ];
        for (key, source, is_known_otherwise, asks) in facts {
            origin::check_source(source, key, !self.trusted_proxies.is_empty())?;
            let unanswerable =
                rules.iter().position(|rule| asks(&rule.origin)).filter(|_| source.is_absent() && !is_known_otherwise);
            if let Some(index) = unanswerable {
                return Err(ConfigError::new(
                    format!("rules[{index}]"),
                    format!("could never match: set `{key}` to say where that is read"),
                ));
            }
        }
        let mut listed = lists::compile(&self.lists, sources)?;
        if let Some(crowdsec) = &self.crowdsec {
            let [bans, captchas] = crowdsec.compile(sources, environment)?;
            let challenges = listed.partition_point(|rule| rule.effect != Effect::Decide(RuleAction::Challenge));
            listed.splice(challenges..challenges, [bans, captchas]);
        }
        rules.extend(listed);
        Ok(rules)
    }

    fn captcha(&self, environment: Environment<'_>) -> Result<Option<Captcha>, ConfigError> {
        match &self.captcha {
            Some(spec) => spec.compile(environment).map(Some),
            None if self.challenge.kind == Kind::Provider => Err(captcha::no_provider("challenge.kind")),
            None if self.links.captcha_below > 0 => Err(captcha::no_provider("links.captcha_below")),
            None => Ok(None),
        }
    }

    fn proxies(&self) -> Result<Proxies, ConfigError> {
        let trusted = networks("trusted_proxies", &self.trusted_proxies)?;
        let header = self.client_address_header.as_deref().map(str::to_ascii_lowercase);
        if let Some(name) = &header {
            rules::check_header_name("client_address_header", name)?;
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

fn url_prefix(text: &str) -> Result<String, ConfigError> {
    let inner = text.strip_prefix('/').map(|rest| rest.strip_suffix('/').unwrap_or(rest));
    let is_segment = |segment: &str| {
        !matches!(segment, "" | "." | "..")
            && segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte))
    };
    match inner {
        Some(inner) if inner.len() <= 200 && inner.split('/').all(is_segment) => Ok(format!("/{inner}/")),
        _ => Err(ConfigError::new("url_prefix", "expected a plain path such as /.stile/ or /shop/.stile/")),
    }
}
