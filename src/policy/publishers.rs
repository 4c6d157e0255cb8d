//! The publishers of crawlers whose address ranges are public.

use crate::config::Treatment;

pub struct Publisher {
    pub name: &'static str,
    /// The user agents that are genuine when they come from inside the ranges.
    pub agents: &'static str,
    /// Those of them that never come from anywhere else, if not all.
    pub only_here: Option<&'static str>,
    pub urls: &'static [&'static str],
    pub treatment: Option<Treatment>,
}

macro_rules! google {
    ($file:literal) => {
        concat!("https://developers.google.com/static/crawling/ipranges/", $file, ".json")
    };
}

const fn publisher(name: &'static str, agents: &'static str, urls: &'static [&'static str]) -> Publisher {
    Publisher { name, agents, only_here: None, urls, treatment: None }
}

pub const PUBLISHERS: [Publisher; 10] = [
    Publisher {
        only_here: Some("googlebot|googleother|storebot-google"),
        ..publisher("google", r"googlebot|googleother|-google|google-|gzip\(gfe\)$", &[google!("common-crawlers")])
    },
    Publisher {
        only_here: Some("adsbot-google|mediapartners-google|apis-google"),
        ..publisher("google-special", "-google|google-", &[google!("special-crawlers")])
    },
    // Anyone can run code in some of these ranges, or send Google Translate to a page.
    Publisher {
        only_here: Some("google-read-aloud|google-site-verification"),
        treatment: Some(Treatment::Limit),
        ..publisher(
            "google-fetchers",
            r"feedfetcher-google|google-(read-aloud|site-verification|notebooklm|gemininotebook|pinpoint|cws|agent)|googleproducer|gzip\(gfe\)$",
            &[
                google!("user-triggered-fetchers"),
                google!("user-triggered-fetchers-google"),
                google!("user-triggered-agents"),
            ],
        )
    },
    Publisher {
        only_here: Some("bingbot"),
        ..publisher(
            "bing",
            "bingbot|adidxbot|bingpreview|microsoftpreview",
            &["https://www.bing.com/toolbox/bingbot.json"],
        )
    },
    publisher("apple", "applebot", &["https://search.developer.apple.com/applebot.json"]),
    Publisher {
        only_here: Some("duckduckbot"),
        ..publisher(
            "duckduckgo",
            "duckduckbot|duckassistbot",
            &["https://duckduckgo.com/duckduckbot.json", "https://duckduckgo.com/duckassistbot.json"],
        )
    },
    publisher(
        "openai",
        "gptbot|oai-searchbot|chatgpt-user",
        &[
            "https://openai.com/gptbot.json",
            "https://openai.com/searchbot.json",
            "https://openai.com/chatgpt-user.json",
        ],
    ),
    publisher("anthropic", "claudebot|claude-user|claude-searchbot", &["https://claude.com/crawling/bots.json"]),
    Publisher {
        only_here: Some("perplexitybot"),
        ..publisher("perplexity", "perplexitybot|perplexity-user", &["https://www.perplexity.com/perplexitybot.json"])
    },
    publisher("commoncrawl", "ccbot", &["https://index.commoncrawl.org/ccbot.json"]),
];
