//! Lists of addresses from outside. Each becomes a rule, after the operator's own.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::error::at_most;
use super::rules::{Effect, Rule, RuleAction, check_signal_name};
use super::secret::Secret;
use super::sources::{Ranges, SourceKind, Sources, networks};
use super::{ConfigError, Endpoint, Environment};
use crate::networks::Trust;
use crate::time::{HOUR, Seconds};

const MAX_LISTS: usize = 32;

#[derive(Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct ListSpec {
    url: Option<String>,
    ranges: Option<Vec<String>>,
    action: Option<RuleAction>,
    points: Option<f32>,
    refresh_seconds: Option<Seconds>,
    cluster: Option<String>,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct CrowdsecSpec {
    url: String,
    key: Secret,
    refresh_seconds: Option<Seconds>,
    cluster: Option<String>,
}

pub fn compile(specs: &BTreeMap<String, ListSpec>, sources: &mut Sources) -> Result<Vec<Rule>, ConfigError> {
    at_most("lists", specs.len(), MAX_LISTS)?;
    let mut rules = specs.iter().map(|(name, spec)| spec.compile(name, sources)).collect::<Result<Vec<_>, _>>()?;
    // A JSON object has no order, so an address on several lists goes by their actions.
    rules.sort_by_key(|rule| match rule.effect {
        Effect::Points(_) => 0,
        Effect::Decide(RuleAction::Allow) => 1,
        Effect::Decide(RuleAction::Block) => 2,
        Effect::Decide(RuleAction::Challenge) => 3,
    });
    Ok(rules)
}

impl ListSpec {
    fn compile(&self, name: &str, sources: &mut Sources) -> Result<Rule, ConfigError> {
        let at = format!("lists.{name}");
        check_signal_name(&at, name)?;
        let action = self.action.or(self.points.is_none().then_some(RuleAction::Challenge));
        let effect = Effect::compile(&at, self.points, action)?;
        let inline = networks(&format!("{at}.ranges"), self.ranges.as_deref().unwrap_or_default())?;
        let mut ranges = Ranges { inline, sources: Vec::new() };
        if let Some(url) = &self.url {
            let endpoint = Endpoint::parse(&format!("{at}.url"), url, self.cluster.as_deref())?;
            let kind = SourceKind::List(if effect.is_favour() { Trust::Grants } else { Trust::Restricts });
            ranges.sources.push(sources.add(&at, kind, endpoint, self.refresh_seconds.unwrap_or(HOUR))?);
        } else if self.ranges.is_none() {
            return Err(ConfigError::new(at, "needs a `url` or `ranges`"));
        }
        Ok(Rule::for_list(name, effect, ranges))
    }
}

impl CrowdsecSpec {
    /// The rule for its bans, and the one for its captchas.
    pub fn compile(&self, sources: &mut Sources, environment: Environment<'_>) -> Result<[Rule; 2], ConfigError> {
        let endpoint = Endpoint::parse("crowdsec.url", &self.url, self.cluster.as_deref())?;
        let key = self.key.credential("crowdsec.key", environment)?;
        let mut rule = |name, kind, action| {
            let source = sources.add("crowdsec", kind, endpoint.clone(), self.refresh_seconds.unwrap_or(10))?;
            Ok(Rule::for_list(name, Effect::Decide(action), Ranges { sources: vec![source], ..Ranges::default() }))
        };
        Ok([
            rule("crowdsec-ban", SourceKind::CrowdsecBans(key), RuleAction::Block)?,
            rule("crowdsec-captcha", SourceKind::CrowdsecCaptchas, RuleAction::Challenge)?,
        ])
    }
}
