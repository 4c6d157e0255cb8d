//! The operator's regular expressions.

use regex::Error;
use regex::bytes::{Regex, RegexBuilder};

use crate::config::{ConfigError, Document};

/// One pattern may compile to this much, and to a share for each of its own bytes.
const MAX_COMPILED_BYTES: usize = 1 << 20;
const COMPILED_PER_BYTE: usize = 128;
const MAX_PATTERN_BYTES: usize = 128 << 10;
const MAX_BYTES_OF_ALL: usize = 1 << 20;
/// A counted repetition can make a short pattern large. This many may be larger than `SMALL_BYTES`.
const MAX_LARGE_PATTERNS: usize = 64;
const SMALL_BYTES: usize = 32 << 10;
const QUOTED_CHARACTERS: usize = 80;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Case {
    Exact,
    Ignored,
}

impl Case {
    /// A pattern that can stand as one alternative among others.
    pub fn applied_to(self, pattern: &str) -> String {
        format!("(?{}:{pattern})", if self == Self::Ignored { "i" } else { "" })
    }
}

/// Matches bytes in linear time; classes such as `\w` and case folding are ASCII.
#[cold]
pub fn compile(path: &str, pattern: &str, case: Case) -> Result<Regex, ConfigError> {
    build(pattern, case, MAX_COMPILED_BYTES).map_err(|error| {
        let start: String = pattern.chars().take(QUOTED_CHARACTERS).collect();
        let shown = format!("{start:?}{}", if start.len() < pattern.len() { "…" } else { "" });
        // The crate draws the pattern over several lines; a log line has room for the last.
        let text = error.to_string();
        let cause = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
        match error {
            Error::CompiledTooBig(_) => ConfigError::new(path, format!("{shown} is too large: it repeats too much")),
            _ => ConfigError::new(path, format!("{shown} is not a valid regex: {cause}")),
        }
    })
}

/// Refuses, before any is kept, patterns that together would take too much memory.
#[cold]
pub fn check_cost(document: &Document) -> Result<(), ConfigError> {
    let listed =
        document.sites.iter().enumerate().map(|(index, site)| (format!("sites[{index}]."), &site.routes, &site.rules));
    let mut of_sites = Vec::new();
    for (site, routes, rules) in [(String::new(), &document.routes, &document.rules)].into_iter().chain(listed) {
        // A site that has routes of its own compiles the inherited ones again.
        let inherited = document.routes.iter().filter(|_| !site.is_empty() && !routes.is_empty());
        for (index, route) in routes.iter().chain(inherited).enumerate() {
            let patterns = route.path_regex.iter().chain(&route.query_regex);
            of_sites.extend(patterns.map(|pattern| (format!("{site}routes[{index}]"), pattern)));
        }
        for (index, rule) in rules.iter().enumerate() {
            let patterns = [&rule.path_regex, &rule.query_regex, &rule.user_agent].into_iter().flatten();
            of_sites.extend(
                patterns.chain(rule.headers.values()).map(|pattern| (format!("{site}rules[{index}]"), pattern)),
            );
        }
    }
    let of_crawlers = document
        .crawlers
        .iter()
        .filter_map(|(name, spec)| Some((format!("crawlers.{name}"), spec.user_agent.as_ref()?)));
    let (mut bytes, mut large) = (0, 0);
    for (at, pattern) in of_sites.into_iter().chain(of_crawlers) {
        bytes += pattern.len();
        if pattern.len() > MAX_PATTERN_BYTES || bytes > MAX_BYTES_OF_ALL {
            return Err(ConfigError::new(at, "a regex is too large: one may have 128 kB, and all together 1 MB"));
        }
        let is_large = || matches!(build(pattern, Case::Ignored, SMALL_BYTES), Err(Error::CompiledTooBig(_)));
        large += usize::from(pattern.contains('{') && is_large());
        if large > MAX_LARGE_PATTERNS {
            let problem =
                format!("too many regexes repeat a part hundreds of times; the limit is {MAX_LARGE_PATTERNS}");
            return Err(ConfigError::new(at, problem));
        }
    }
    Ok(())
}

fn build(pattern: &str, case: Case, limit: usize) -> Result<Regex, Error> {
    RegexBuilder::new(pattern)
        .unicode(false)
        .dot_matches_new_line(true)
        .case_insensitive(case == Case::Ignored)
        .size_limit(limit + pattern.len() * COMPILED_PER_BYTE)
        .build()
}
