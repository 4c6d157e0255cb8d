//! Lists of addresses from outside. Each becomes a rule, after the operator's own.

use std::collections::BTreeMap;

use super::rules::{Effect, Rule};
use super::sources::{Ranges, SourceKind, Sources};
use crate::config::values::{check_signal_name, networks};
use crate::config::{ConfigError, CrowdsecSpec, Endpoint, Environment, ListSpec, RuleAction, at_most};
use crate::networks::Trust;
use crate::time::HOUR;

const MAX_LISTS: usize = 32;

pub fn compile(specs: &BTreeMap<String, ListSpec>, sources: &mut Sources) -> Result<Vec<Rule>, ConfigError> {
    at_most("lists", specs.len(), MAX_LISTS)?;
    let mut rules =
        specs.iter().map(|(name, spec)| compile_list(spec, name, sources)).collect::<Result<Vec<_>, _>>()?;
    // A JSON object has no order, so an address on several lists goes by their actions.
    rules.sort_by_key(|rule| match rule.effect {
        Effect::Points(_) => 0,
        Effect::Decide(RuleAction::Allow | RuleAction::Open | RuleAction::Limit) => 1,
        Effect::Decide(RuleAction::Block) => 2,
        Effect::Decide(RuleAction::Challenge) => 3,
    });
    Ok(rules)
}

fn compile_list(spec: &ListSpec, name: &str, sources: &mut Sources) -> Result<Rule, ConfigError> {
    let at = format!("lists.{name}");
    check_signal_name(&at, name)?;
    if matches!(spec.action, Some(RuleAction::Open | RuleAction::Limit)) {
        return Err(ConfigError::new(format!("{at}.action"), "must be `allow`, `challenge` or `block` for a list"));
    }
    let action = spec.action.or(spec.points.is_none().then_some(RuleAction::Challenge));
    let effect = Effect::compile(&at, spec.points, action)?;
    let inline = networks(&format!("{at}.ranges"), spec.ranges.as_deref().unwrap_or_default())?;
    let mut ranges = Ranges { inline, sources: Vec::new() };
    if let Some(url) = &spec.url {
        let endpoint = Endpoint::parse(&format!("{at}.url"), url, spec.cluster.as_deref())?;
        let kind = SourceKind::List(if effect.is_favour() { Trust::Grants } else { Trust::Restricts });
        ranges.sources.push(sources.add(&at, kind, endpoint, spec.refresh_seconds.unwrap_or(HOUR))?);
    } else if spec.ranges.is_none() {
        return Err(ConfigError::new(at, "needs a `url` or `ranges`"));
    }
    Ok(Rule::for_list(name, effect, ranges))
}

/// The rule for its bans, and the one for its captchas.
pub fn compile_crowdsec(
    spec: &CrowdsecSpec,
    sources: &mut Sources,
    environment: Environment<'_>,
) -> Result<[Rule; 2], ConfigError> {
    let endpoint = Endpoint::parse("crowdsec.url", &spec.url, spec.cluster.as_deref())?;
    let key = spec.key.credential("crowdsec.key", environment)?;
    let mut rule = |name, kind, action| {
        let source = sources.add("crowdsec", kind, endpoint.clone(), spec.refresh_seconds.unwrap_or(10))?;
        Ok(Rule::for_list(name, Effect::Decide(action), Ranges { sources: vec![source], ..Ranges::default() }))
    };
    Ok([
        rule("crowdsec-ban", SourceKind::CrowdsecBans(key), RuleAction::Block)?,
        rule("crowdsec-captcha", SourceKind::CrowdsecCaptchas, RuleAction::Challenge)?,
    ])
}
