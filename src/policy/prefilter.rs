//! Ruling out many rules at once, so that a request's cost barely grows with their number.
//!
//! Rules are grouped by one condition that they require. A group's filter joins all the patterns
//! for one header, or for the path, or all the addresses. If it does not match, none of them can.

use regex::bytes::Regex;

use super::Rule;
use super::pattern::{self, Case};
use super::target::Target;
use crate::http::Request;
use crate::http::path::{Reading, without_ending};
use crate::networks::Networks;

/// A smaller group gets no filter, since its rules are as quickly tried one by one.
const LEAST_RULES: usize = 2;
const MAX_FILTERS: usize = 16;

/// One condition that a rule requires.
pub enum Condition<'a> {
    Header(&'a str, String),
    Path(String),
    Address(&'a Networks),
}

enum Filter {
    Header(String, Regex),
    Path(Regex),
    Address(Networks),
}

#[derive(Default)]
pub struct Prefilter {
    filters: Vec<Filter>,
    /// For each rule, the bit of its filter, or 0.
    bits: Vec<u32>,
}

impl Prefilter {
    pub fn of(rules: &[Rule]) -> Self {
        let conditions: Vec<_> = rules.iter().map(Rule::required_condition).collect();
        let mut all = Self { filters: Vec::new(), bits: vec![0; rules.len()] };
        let mut tried = Vec::new();
        for subject in conditions.iter().flatten().map(Condition::subject) {
            if tried.contains(&subject) || all.filters.len() == MAX_FILTERS {
                continue;
            }
            tried.push(subject);
            let is_alike = |condition: &Option<Condition<'_>>| {
                condition.as_ref().is_some_and(|condition| condition.subject() == subject)
            };
            let alike: Vec<_> = conditions.iter().filter(|condition| is_alike(condition)).flatten().collect();
            if let Some(filter) = (alike.len() >= LEAST_RULES).then(|| Filter::joining(&alike)).flatten() {
                all.bits
                    .iter_mut()
                    .zip(&conditions)
                    .filter(|(_, condition)| is_alike(condition))
                    .for_each(|(bit, _)| *bit = 1 << all.filters.len());
                all.filters.push(filter);
            }
        }
        all
    }

    /// The rules that may match, in the policy's order.
    pub fn candidates<'a>(
        &'a self,
        rules: &'a [Rule],
        request: &Request<'_>,
    ) -> impl Iterator<Item = &'a Rule> + use<'a> {
        let unmatched = self
            .filters
            .iter()
            .enumerate()
            .filter(|(_, filter)| !filter.matches(request))
            .fold(0, |unmatched, (index, _)| unmatched | 1 << index);
        rules.iter().zip(&self.bits).filter(move |(_, bit)| *bit & unmatched == 0).map(|(rule, _)| rule)
    }
}

/// The same for routes: all their regexes on the path, as one.
#[derive(Clone)]
pub struct PathFilter(Option<Regex>);

impl PathFilter {
    pub fn of<'a>(targets: impl Iterator<Item = &'a Target>) -> Self {
        let patterns: Vec<_> =
            targets.filter(|target| target.has_path_regex()).filter_map(Target::path_pattern).collect();
        Self(
            (patterns.len() >= LEAST_RULES)
                .then(|| pattern::compile("", &patterns.join("|"), Case::Exact).ok())
                .flatten(),
        )
    }

    /// If this is false, no route with a regex can match.
    pub fn may_match(&self, reading: Reading<'_>) -> bool {
        self.0.as_ref().is_none_or(|regex| match reading {
            Reading::Exact(path) => regex.is_match(path),
            Reading::Loose(path) => matches_loosely(regex, path),
        })
    }
}

/// The spellings that `Target` tries of one path.
fn matches_loosely(regex: &Regex, path: &[u8]) -> bool {
    let bare = without_ending(path);
    regex.is_match(path) || bare != path && regex.is_match(bare) || regex.is_match(&[bare, b"/"].concat())
}

impl Condition<'_> {
    fn subject(&self) -> &str {
        match self {
            Self::Header(name, _) => name,
            Self::Path(_) => ":path",
            Self::Address(_) => ":address",
        }
    }
}

impl Filter {
    /// `None` if the patterns are too many for one.
    fn joining(conditions: &[&Condition<'_>]) -> Option<Self> {
        let (mut patterns, mut networks) = (Vec::new(), Vec::new());
        for condition in conditions {
            match condition {
                Condition::Header(_, pattern) | Condition::Path(pattern) => patterns.push(pattern.as_str()),
                Condition::Address(own) => networks.push(*own),
            }
        }
        let regex = || pattern::compile("", &patterns.join("|"), Case::Exact).ok();
        Some(match conditions.first()? {
            Condition::Header(name, _) => Self::Header((*name).into(), regex()?),
            Condition::Path(_) => Self::Path(regex()?),
            Condition::Address(_) => Self::Address(Networks::union(&networks)),
        })
    }

    fn matches(&self, request: &Request<'_>) -> bool {
        match self {
            Self::Header(name, regex) => super::rules::header_fits(request, name, regex),
            Self::Address(networks) => networks.contains(request.address.ip()),
            Self::Path(regex) => request.path.plain().is_none_or(|path| matches_loosely(regex, path)),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::http::address::Address;
    use crate::http::{Headers, Incoming, Request};
    use crate::testing::{policy, seeded};

    const RULES: &str = r#""rules": [
        {"path_prefix": "/a/", "points": 1}, {"path_prefix": "/B.", "points": -1}, {"path_regex": "^/[^a]b$", "points": 1},
        {"path_regex": "a/$", "points": 1}, {"user_agent": "^ab", "points": 1}, {"headers": {"user-agent": "^[^b]*$"}, "points": 1},
        {"addresses": ["192.0.2.0/31"], "points": 1}, {"addresses": ["192.0.2.3"], "points": 1}, {"methods": ["GET"], "points": 1}]"#;

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn no_filter_hides_a_rule_that_matches(path in "/[aAbB/.%]{0,4}", agent in "[aAbB]{0,3}", host in 0..5u8) {
            let policy = policy(RULES).unwrap();
            let headers = Headers(&[(b":method", b"GET"), (b"user-agent", agent.as_bytes())]);
            let peer = Address::parse(format!("192.0.2.{host}").as_bytes()).unwrap();
            let incoming = Incoming::new(peer, b"a", path.as_bytes(), headers);
            let request = Request::parse(incoming, &policy.proxies);
            let site = &policy.sites.default;
            let through_filters = site.candidate_rules(&request).filter(|rule| rule.matches(&request)).count();
            prop_assert_eq!(site.rules[1].prefilter.filters.len(), 3);
            prop_assert_eq!(through_filters, site.rules().filter(|rule| rule.matches(&request)).count());
        }
    }
}
