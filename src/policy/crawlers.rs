//! Programs known by name: how to tell the real one, and how to treat it.

use std::collections::BTreeMap;

use regex::bytes::Regex;

use super::pattern::{self, Case};
use super::publishers::{PUBLISHERS, Publisher};
use super::sources::{Ranges, SourceKind, Sources};
use crate::config::values::{host_name, networks};
use crate::config::{ConfigError, CrawlerLists, CrawlerSpec, Endpoint, Treatment, at_most, within};
use crate::detect::agent::declared::Category;
use crate::detect::signature::PublicKey;
use crate::networks::Trust;
use crate::time::{DAY, HOUR, Seconds};

const MAX_CRAWLERS: usize = 100;
const MAX_DOMAINS: usize = 16;
const MAX_KEYS: usize = 32;
const DIRECTORY_PATH: &str = "/.well-known/http-message-signatures-directory";

pub struct Crawler {
    pub name: String,
    agents: Regex,
    only_here: Option<Regex>,
    pub is_publisher: bool,
    pub ranges: Ranges,
    pub domains: Vec<String>,
    pub signer: Option<Signer>,
    pub treatment: Option<Treatment>,
    /// The default treatment, where that is not `allow`.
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
    /// All the names in one pattern, so that a browser's user agent is ruled out in one search.
    any: Option<Regex>,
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
        let mut all =
            entries.map(|(name, spec)| compile_crawler(spec, name, lists, sources)).collect::<Result<Vec<_>, _>>()?;
        // An entry for one agent takes precedence over the entry for its publisher.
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
    /// Whether this user agent is an impostor if it comes from outside the ranges. "like Googlebot" claims nothing.
    pub fn disowns(&self, user_agent: &str) -> bool {
        let user_agent = user_agent.as_bytes();
        let mut mentions = self.only_here.as_ref().unwrap_or(&self.agents).find_iter(user_agent);
        mentions.any(|mention| !user_agent.get(..mention.start()).unwrap_or_default().ends_with(b"like "))
    }
}

fn compile_crawler(
    spec: &CrawlerSpec,
    name: &str,
    lists: &CrawlerLists,
    sources: &mut Sources,
) -> Result<Crawler, ConfigError> {
    let at = format!("crawlers.{name}");
    let publisher = PUBLISHERS.iter().find(|publisher| publisher.name.eq_ignore_ascii_case(name));
    // An entry such as `yandex` that says how to treat or verify it means every user agent with that word.
    let is_whole =
        spec.ranges.is_some() || spec.urls.is_some() || spec.action.is_some() || spec.signature_agent.is_some();
    let publisher = publisher.filter(|publisher| publisher.domains.is_empty() || !is_whole);
    let regex = |text: &str| pattern::compile(&format!("{at}.user_agent"), text, Case::Ignored);
    let known = publisher.filter(|_| spec.user_agent.is_none());
    let by_name = known.map_or_else(|| regex::escape(name), |publisher| publisher.agents.into());
    let official = publisher.filter(|_| lists.official).map_or(&[][..], |publisher| publisher.urls);
    let urls =
        spec.urls.as_ref().map_or_else(|| official.into(), |urls| Vec::from_iter(urls.iter().map(String::as_str)));
    let mut ranges = Ranges {
        inline: networks(&format!("{at}.ranges"), spec.ranges.as_deref().unwrap_or_default())?,
        sources: Vec::new(),
    };
    for (index, url) in urls.into_iter().enumerate() {
        let endpoint = Endpoint::parse(&format!("{at}.urls[{index}]"), url, lists.cluster.as_deref())?;
        ranges.sources.push(sources.add(&at, SourceKind::List(Trust::Grants), endpoint, lists.refresh_seconds)?);
    }
    let signer = compile_signer(spec, &at, lists, sources)?;
    let official = publisher.filter(|_| lists.official).map_or(&[][..], |publisher| publisher.domains);
    let domains =
        spec.domains.as_ref().map_or_else(|| official.into(), |own| Vec::from_iter(own.iter().map(String::as_str)));
    at_most(&format!("{at}.domains"), domains.len(), MAX_DOMAINS)?;
    let domain = |(index, domain): (usize, &str)| {
        let mistake = |_| ConfigError::new(format!("{at}.domains[{index}]"), "expected a domain such as crawl.example");
        host_name("", domain.trim_start_matches(['*', '.'])).map_err(mistake)
    };
    let domains = domains.into_iter().enumerate().map(domain).collect::<Result<Vec<_>, _>>()?;
    if spec.ranges.is_none() && ranges.is_absent() && domains.is_empty() && signer.is_none() && spec.action.is_none() {
        return Err(ConfigError::new(at, "needs `ranges`, `urls`, `domains`, `signature_agent` or `action`"));
    }
    Ok(Crawler {
        name: name.into(),
        agents: regex(spec.user_agent.as_deref().unwrap_or(&by_name))?,
        only_here: known.and_then(|publisher| publisher.only_here).map(regex).transpose()?,
        is_publisher: publisher.is_some(),
        ranges,
        domains,
        signer,
        treatment: spec.action,
        usual_treatment: publisher.and_then(|publisher| publisher.treatment),
        category: spec.category,
        pages: spec.pages,
    })
}

fn compile_signer(
    spec: &CrawlerSpec,
    at: &str,
    lists: &CrawlerLists,
    sources: &mut Sources,
) -> Result<Option<Signer>, ConfigError> {
    let Some(url) = &spec.signature_agent else {
        let has_keys = !spec.keys.is_empty() || spec.directory.is_some();
        let problem = "is required with `keys` or `directory`: the URL in the agent's Signature-Agent header";
        return if has_keys { Err(ConfigError::new(format!("{at}.signature_agent"), problem)) } else { Ok(None) };
    };
    let agent = Endpoint::parse(&format!("{at}.signature_agent"), url, lists.cluster.as_deref())?;
    at_most(&format!("{at}.keys"), spec.keys.len(), MAX_KEYS)?;
    let key = |(index, jwk)| {
        PublicKey::from_jwk(jwk).map_err(|problem| ConfigError::new(format!("{at}.keys[{index}]"), problem))
    };
    let directory = match &spec.directory {
        Some(url) => Some(Endpoint::parse(&format!("{at}.directory"), url, lists.cluster.as_deref())?),
        None => spec.keys.is_empty().then(|| if agent.path == "/" { agent.at(DIRECTORY_PATH) } else { agent.clone() }),
    };
    if !agent.is_tls || directory.as_ref().is_some_and(|directory| !directory.is_tls) {
        return Err(ConfigError::new(at, "`signature_agent` and `directory` must be https URLs"));
    }
    let refresh = lists.refresh_seconds.min(HOUR);
    Ok(Some(Signer {
        agent: format!("{}{}", agent.origin().trim_end_matches(":443"), agent.path.trim_end_matches('/')),
        keys: spec.keys.iter().enumerate().map(key).collect::<Result<_, _>>()?,
        directory: directory.map(|endpoint| sources.add(at, SourceKind::Directory, endpoint, refresh)).transpose()?,
        longest: spec.signature_seconds.unwrap_or(DAY),
    }))
}
