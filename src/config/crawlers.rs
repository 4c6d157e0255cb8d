//! Crawlers whose publishers' address ranges are known.

use std::collections::BTreeMap;

use regex::bytes::Regex;
use serde::Deserialize;

use super::error::at_most;
use super::pattern::{self, Case};
use super::{ConfigError, Networks};
use crate::request::Request;

const MAX_CRAWLERS: usize = 100;

/// Publishers whose crawlers go by another name than the publisher's.
const PUBLISHERS: [(&str, &str); 8] = [
    ("google", "googlebot"),
    ("bing", "bingbot"),
    ("apple", "applebot"),
    ("duckduckgo", "duckduckbot"),
    ("openai", "gptbot|oai-searchbot|chatgpt-user"),
    ("anthropic", "claudebot|claude-user|claude-searchbot"),
    ("perplexity", "perplexitybot|perplexity-user"),
    ("commoncrawl", "ccbot"),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CrawlerSpec {
    ranges: Vec<String>,
    user_agent: Option<String>,
}

pub struct Crawlers(Vec<(Regex, Networks)>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// The user agent names no crawler whose ranges are known.
    Unknown,
    Genuine,
    False,
}

impl Crawlers {
    pub fn compile(specs: &BTreeMap<String, CrawlerSpec>) -> Result<Self, ConfigError> {
        at_most("crawlers", specs.len(), MAX_CRAWLERS)?;
        let mut crawlers = Vec::new();
        for (name, spec) in specs {
            let publisher = PUBLISHERS.iter().find(|(publisher, _)| publisher.eq_ignore_ascii_case(name));
            let by_name = || publisher.map_or_else(|| regex::escape(name), |(_, agents)| (*agents).into());
            let agent = spec.user_agent.clone().unwrap_or_else(by_name);
            let agent = pattern::compile(&format!("crawlers.{name}.user_agent"), &agent, Case::Ignored)?;
            let ranges = Networks::parse(&format!("crawlers.{name}.ranges"), &spec.ranges)?;
            if !ranges.is_empty() {
                crawlers.push((agent, ranges));
            }
        }
        Ok(Self(crawlers))
    }

    pub fn check(&self, request: &Request<'_>) -> Claim {
        let mut claim = Claim::Unknown;
        for (_, ranges) in self.0.iter().filter(|(agent, _)| agent.is_match(request.user_agent.as_bytes())) {
            if ranges.contains(request.address.ip()) {
                return Claim::Genuine;
            }
            claim = Claim::False;
        }
        claim
    }
}
