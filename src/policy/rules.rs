//! The operator's own rules.

use regex::bytes::Regex;

use super::origin::{Origin, countries};
use super::pattern::{self, Case};
use super::prefilter::Condition;
use super::sources::Ranges;
use super::target::{Target, TargetSpec};
use crate::config::values::{check_header_name, check_signal_name, networks};
use crate::config::{ConfigError, RuleAction, RuleSpec, at_most, within};
use crate::http::Request;
use crate::networks::Networks;

const MAX_RULES: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Points(f32),
    Decide(RuleAction),
}

pub struct Rule {
    /// Listed among the signals when the rule matches.
    pub name: String,
    pub effect: Effect,
    pub target: Target,
    pub origin: Origin,
    headers: Vec<(String, Regex, Case)>,
    addresses: Option<Networks>,
}

pub fn compile(specs: &[RuleSpec]) -> Result<Vec<Rule>, ConfigError> {
    at_most("rules", specs.len(), MAX_RULES)?;
    specs.iter().enumerate().map(|(index, spec)| Rule::compile(index, spec)).collect()
}

/// An absent header reads as empty, so that `^$` can ask for absence.
pub fn header_fits(request: &Request<'_>, name: &str, regex: &Regex) -> bool {
    let mut values = request.headers.all(name).peekable();
    if values.peek().is_none() { regex.is_match(b"") } else { values.any(|value| regex.is_match(value)) }
}

impl Effect {
    pub(super) fn compile(at: &str, points: Option<f32>, action: Option<RuleAction>) -> Result<Self, ConfigError> {
        match (points, action) {
            (Some(points), None) => within(&format!("{at}.points"), points, -100.0..=100.0).map(Self::Points),
            (None, Some(action)) => Ok(Self::Decide(action)),
            _ => Err(ConfigError::new(at, "needs either `points` or `action`, and not both")),
        }
    }

    pub fn is_favour(self) -> bool {
        match self {
            Self::Points(points) => points < 0.0,
            Self::Decide(action) => action == RuleAction::Allow,
        }
    }
}

impl Rule {
    pub(super) fn for_list(name: &str, effect: Effect, ranges: Ranges) -> Self {
        let origin = Origin { list: Some(ranges), ..Origin::default() };
        Self { name: name.into(), effect, target: Target::default(), origin, headers: Vec::new(), addresses: None }
    }

    fn compile(index: usize, spec: &RuleSpec) -> Result<Self, ConfigError> {
        let at = format!("rules[{index}]");
        let name = spec.name.clone().unwrap_or_else(|| format!("rule-{index}"));
        check_signal_name(&format!("{at}.name"), &name)?;
        let effect = Effect::compile(&at, spec.points, spec.action)?;
        let mut headers = Vec::new();
        if let Some(text) = &spec.user_agent {
            let regex = pattern::compile(&format!("{at}.user_agent"), text, Case::Ignored)?;
            if regex.is_match(b"") && regex.is_match(b"Mozilla") {
                return Err(ConfigError::new(
                    format!("{at}.user_agent"),
                    "matches every user agent; is there a stray |?",
                ));
            }
            headers.push(("user-agent".into(), regex, Case::Ignored));
        }
        for (header, text) in &spec.headers {
            check_header_name(&format!("{at}.headers.{header}"), header)?;
            let regex = pattern::compile(&format!("{at}.headers.{header}"), text, Case::Exact)?;
            headers.push((header.to_ascii_lowercase(), regex, Case::Exact));
        }
        let addresses = spec.addresses.as_ref().map(|list| networks(&format!("{at}.addresses"), list));
        let target = TargetSpec {
            host: spec.host.as_deref(),
            methods: &spec.methods,
            path_prefix: spec.path_prefix.as_deref(),
            path_regex: spec.path_regex.as_deref(),
        };
        let origin = Origin {
            countries: countries(&format!("{at}.countries"), &spec.countries)?,
            except_countries: countries(&format!("{at}.except_countries"), &spec.except_countries)?,
            asns: spec.asns.clone(),
            ja4: spec.ja4.clone(),
            list: None,
        };
        let rule = Self {
            name,
            effect,
            origin,
            headers,
            target: Target::compile(&at, target)?,
            addresses: addresses.transpose()?,
        };
        if rule.headers.is_empty() && rule.addresses.is_none() && rule.target.is_empty() && rule.origin.is_empty() {
            return Err(ConfigError::new(at, "has no condition, so it would match every request"));
        }
        Ok(rule)
    }

    pub(super) fn trusts_a_search_engines_name(&self) -> bool {
        let fits = |name: &str| matches!(&self.headers[..], [(header, regex, _)] if header == "user-agent" && regex.is_match(name.as_bytes()));
        self.effect.is_favour()
            && self.addresses.is_none()
            && self.origin.is_empty()
            && ["Googlebot", "bingbot"].into_iter().any(fits)
    }

    pub(super) fn required_condition(&self) -> Option<Condition<'_>> {
        let header =
            self.headers.first().map(|(name, regex, case)| Condition::Header(name, case.applied_to(regex.as_str())));
        header
            .or_else(|| self.target.path_pattern().map(Condition::Path))
            .or(self.addresses.as_ref().map(Condition::Address))
    }

    /// All but its origin, which takes more than the request to know.
    pub fn matches(&self, request: &Request<'_>) -> bool {
        self.addresses.as_ref().is_none_or(|networks| networks.contains(request.address.ip()))
            && self.matches_target(request)
            && self.headers.iter().all(|(name, regex, _)| header_fits(request, name, regex))
    }

    /// A favour needs every reading of the path to match; one is enough for anything else.
    fn matches_target(&self, request: &Request<'_>) -> bool {
        let mut matches =
            request.path.readings().map(|reading| self.target.matches(&request.host, request.method, reading));
        if self.effect.is_favour() { matches.all(|fits| fits) } else { matches.any(|fits| fits) }
    }
}
