//! Programs known by name: how to tell the real one, and how to treat it.

use std::collections::BTreeMap;

use regex::bytes::Regex;
use serde::Deserialize;

use super::error::{at_most, within};
use super::pattern::{self, Case};
use super::publishers::{PUBLISHERS, Publisher};
use super::sources::{Ranges, SourceKind, Sources, networks};
use super::{ConfigError, Endpoint};
use crate::detect::agent::declared::Category;
use crate::detect::signature::PublicKey;
use crate::networks::Trust;
use crate::time::{DAY, HOUR, Seconds};

const MAX_CRAWLERS: usize = 100;
const MAX_KEYS: usize = 32;
const DIRECTORY_PATH: &str = "/.well-known/http-message-signatures-directory";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Treatment {
    Allow,
    Limit,
    Challenge,
    Block,
}

#[derive(Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct CrawlerSpec {
    ranges: Option<Vec<String>>,
    urls: Option<Vec<String>>,
    user_agent: Option<String>,
    action: Option<Treatment>,
    category: Option<Category>,
    pages: Option<u32>,
    signature_agent: Option<String>,
    keys: Vec<serde_json::Value>,
    directory: Option<String>,
    signature_seconds: Option<Seconds>,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct CrawlerLists {
    pub official: bool,
    refresh_seconds: Seconds,
    cluster: Option<String>,
}

pub struct Crawler {
    pub name: String,
    agents: Regex,
    only_here: Option<Regex>,
    pub is_publisher: bool,
    pub ranges: Ranges,
    pub signer: Option<Signer>,
    pub treatment: Option<Treatment>,
    /// In place of `allow`, where the operator has said nothing.
    pub usual_treatment: Option<Treatment>,
    pub category: Option<Category>,
    pub pages: Option<u32>,
}

pub struct Signer {
    /// What its `Signature-Agent` says.
    pub agent: String,
    pub keys: Vec<PublicKey>,
    pub directory: Option<usize>,
    pub longest: Seconds,
}

pub struct Crawlers {
    pub all: Vec<Crawler>,
    /// Spares a browser's user agent a search for each name.
    any: Option<Regex>,
}

impl Default for CrawlerLists {
    fn default() -> Self {
        Self { official: false, refresh_seconds: 12 * HOUR, cluster: None }
    }
}

impl Crawlers {
    pub fn compile(
        specs: &BTreeMap<String, CrawlerSpec>,
        lists: &CrawlerLists,
        sources: &mut Sources,
    ) -> Result<Self, ConfigError> {
        at_most("crawlers", specs.len(), MAX_CRAWLERS)?;
        within("crawler_lists.refresh_seconds", lists.refresh_seconds, 1..=30 * DAY)?;
        let unsaid = CrawlerSpec::default();
        let is_named = |publisher: &&Publisher| specs.keys().any(|name| publisher.name.eq_ignore_ascii_case(name));
        let others = PUBLISHERS.iter().filter(|publisher| lists.official && !is_named(publisher));
        let named = specs.iter().map(|(name, spec)| (name.as_str(), spec));
        let entries = named.chain(others.map(|publisher| (publisher.name, &unsaid)));
        let mut all = entries.map(|(name, spec)| spec.compile(name, lists, sources)).collect::<Result<Vec<_>, _>>()?;
        // The operator's word on one agent comes before that on its publisher.
        all.sort_by_key(|crawler| crawler.is_publisher);
        let patterns: Vec<_> = all.iter().map(|crawler| format!("(?:{})", crawler.agents.as_str())).collect();
        let any =
            (all.len() > 1).then(|| pattern::compile("crawlers", &patterns.join("|"), Case::Ignored).ok()).flatten();
        Ok(Self { all, any })
    }

    pub fn named_in<'a>(&'a self, user_agent: &str) -> Vec<&'a Crawler> {
        let user_agent = user_agent.as_bytes();
        if self.any.as_ref().is_some_and(|any| !any.is_match(user_agent)) {
            return Vec::new();
        }
        self.all.iter().filter(|crawler| crawler.agents.is_match(user_agent)).collect()
    }
}

impl Crawler {
    /// Whether that user agent is false from outside the ranges. "like Googlebot" claims nothing.
    pub fn disowns(&self, user_agent: &str) -> bool {
        let user_agent = user_agent.as_bytes();
        let mut mentions = self.only_here.as_ref().unwrap_or(&self.agents).find_iter(user_agent);
        mentions.any(|mention| !user_agent.get(..mention.start()).unwrap_or_default().ends_with(b"like "))
    }
}

impl CrawlerSpec {
    fn compile(&self, name: &str, lists: &CrawlerLists, sources: &mut Sources) -> Result<Crawler, ConfigError> {
        let at = format!("crawlers.{name}");
        let publisher = PUBLISHERS.iter().find(|publisher| publisher.name.eq_ignore_ascii_case(name));
        let regex = |text: &str| pattern::compile(&format!("{at}.user_agent"), text, Case::Ignored);
        let known = publisher.filter(|_| self.user_agent.is_none());
        let by_name = known.map_or_else(|| regex::escape(name), |publisher| publisher.agents.into());
        let official = publisher.filter(|_| lists.official).map_or(&[][..], |publisher| publisher.urls);
        let urls =
            self.urls.as_ref().map_or_else(|| official.into(), |urls| Vec::from_iter(urls.iter().map(String::as_str)));
        let mut ranges = Ranges {
            inline: networks(&format!("{at}.ranges"), self.ranges.as_deref().unwrap_or_default())?,
            sources: Vec::new(),
        };
        for (index, url) in urls.into_iter().enumerate() {
            let endpoint = Endpoint::parse(&format!("{at}.urls[{index}]"), url, lists.cluster.as_deref())?;
            ranges.sources.push(sources.add(&at, SourceKind::List(Trust::Grants), endpoint, lists.refresh_seconds)?);
        }
        let signer = self.signer(&at, lists, sources)?;
        if self.ranges.is_none() && ranges.is_absent() && signer.is_none() && self.action.is_none() {
            return Err(ConfigError::new(at, "needs `ranges`, `urls`, `signature_agent` or `action`"));
        }
        Ok(Crawler {
            name: name.into(),
            agents: regex(self.user_agent.as_deref().unwrap_or(&by_name))?,
            only_here: known.and_then(|publisher| publisher.only_here).map(regex).transpose()?,
            is_publisher: publisher.is_some(),
            ranges,
            signer,
            treatment: self.action,
            usual_treatment: publisher.and_then(|publisher| publisher.treatment),
            category: self.category,
            pages: self.pages,
        })
    }

    fn signer(&self, at: &str, lists: &CrawlerLists, sources: &mut Sources) -> Result<Option<Signer>, ConfigError> {
        let Some(url) = &self.signature_agent else {
            let has_keys = !self.keys.is_empty() || self.directory.is_some();
            let problem = "is required with `keys` or `directory`: the URL in the agent's Signature-Agent header";
            return if has_keys { Err(ConfigError::new(format!("{at}.signature_agent"), problem)) } else { Ok(None) };
        };
        let agent = Endpoint::parse(&format!("{at}.signature_agent"), url, lists.cluster.as_deref())?;
        at_most(&format!("{at}.keys"), self.keys.len(), MAX_KEYS)?;
        let key = |(index, jwk)| {
            PublicKey::from_jwk(jwk).map_err(|problem| ConfigError::new(format!("{at}.keys[{index}]"), problem))
        };
        let directory = match &self.directory {
            Some(url) => Some(Endpoint::parse(&format!("{at}.directory"), url, lists.cluster.as_deref())?),
            None => {
                self.keys.is_empty().then(|| if agent.path == "/" { agent.at(DIRECTORY_PATH) } else { agent.clone() })
            }
        };
        if !agent.is_tls || directory.as_ref().is_some_and(|directory| !directory.is_tls) {
            return Err(ConfigError::new(at, "`signature_agent` and `directory` must be https URLs"));
        }
        let refresh = lists.refresh_seconds.min(HOUR);
        Ok(Some(Signer {
            agent: format!("{}{}", agent.origin().trim_end_matches(":443"), agent.path.trim_end_matches('/')),
            keys: self.keys.iter().enumerate().map(key).collect::<Result<_, _>>()?,
            directory: directory
                .map(|endpoint| sources.add(at, SourceKind::Directory, endpoint, refresh))
                .transpose()?,
            longest: self.signature_seconds.unwrap_or(DAY),
        }))
    }
}
