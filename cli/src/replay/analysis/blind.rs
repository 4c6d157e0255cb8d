//! A policy without the parts that need what a log lacks. Left in, they would take absence for evidence.

use serde_json::{Map, Value, json};
use stile_filter::tools::{Group, Signal};

use super::Unseen;

/// What the user agent, the address and the time can show.
const SEEN: [Signal; 4] = [Signal::DeclaredBot, Signal::FalseCrawler, Signal::ShortAgent, Signal::RequestRate];

/// These decide nothing about a logged request, and cost time.
const IDLE_KEYS: [&str; 5] = ["admin", "alerts", "fleet", "reputation", "probe"];

pub fn unseen_signals() -> Vec<Unseen> {
    let of_group = |group: &Group| {
        let signals = Signal::ALL.iter().filter(|signal| signal.entry().group == *group && !SEEN.contains(signal));
        Unseen { group: group.name(), signals: signals.map(|signal| signal.entry().id).collect() }
    };
    Group::ALL.iter().map(of_group).filter(|unseen| !unseen.signals.is_empty()).collect()
}

/// Returns a note for each thing that the operator wrote and that is now gone.
pub fn blindfold(document: &mut Map<String, Value>) -> Vec<String> {
    document.retain(|key, _| !IDLE_KEYS.contains(&key.as_str()));
    // Only a tick refills the log's budget, and a warning that it drops is a note lost.
    document.insert("log".into(), json!({"decisions": "none", "per_second": 0}));
    document.insert("probe".into(), json!({"inject": false}));
    // A log shows no proofs, so every group would seem to be in debt.
    document.insert("credit".into(), json!({"floor": 0}));
    // It shows neither which answers were pages, nor who held a pass, nor how long the upstream took.
    document.insert("new_urls".into(), json!({"burst": 0}));
    document.insert("overload".into(), json!({"shed": false}));
    silence_header_signals(document);
    let common = drop_rules(document);
    let sites = document.get_mut("sites").and_then(Value::as_array_mut).into_iter().flatten();
    common.into_iter().chain(sites.filter_map(|site| drop_rules(site.as_object_mut()?))).collect()
}

pub fn names_hosts(document: &Value) -> bool {
    let lists = ["routes", "rules", "sites"].into_iter().filter_map(|key| document.get(key)?.as_array());
    lists.flatten().any(|entry| is_given(entry, "host"))
}

/// With no points a signal neither fires nor counts towards a normalised score.
fn silence_header_signals(document: &mut Map<String, Value>) -> Option<()> {
    let ids = || Signal::ALL.iter().map(|signal| signal.entry()).filter(|entry| entry.group == Group::Headers);
    let scoring = document.entry("scoring").or_insert(json!({})).as_object_mut()?;
    let points = scoring.entry("signals").or_insert(json!({})).as_object_mut()?;
    points.extend(ids().map(|entry| (entry.id.into(), 0.into())));
    scoring.get_mut("instant")?.as_array_mut()?.retain(|id| ids().all(|entry| id != entry.id));
    Some(())
}

fn drop_rules(document: &mut Map<String, Value>) -> Option<String> {
    let rules = document.get_mut("rules")?.as_array_mut()?;
    // A rule with no name is called after its place, which is about to change.
    for (index, rule) in rules.iter_mut().enumerate() {
        if !is_given(rule, "name") {
            rule.as_object_mut()?.insert("name".into(), format!("rule-{index}").into());
        }
    }
    let dropped: Vec<_> = rules.extract_if(.., |rule| asks_too_much(rule)).collect();
    let names: Vec<_> = dropped.iter().filter_map(|rule| rule.get("name")?.as_str()).collect();
    (!names.is_empty())
        .then(|| format!("Rules on headers, countries, networks or TLS were left out: {}.", names.join(", ")))
}

fn asks_too_much(rule: &Value) -> bool {
    let is_logged = |name: &String| ["user-agent", "referer"].iter().any(|logged| name.eq_ignore_ascii_case(logged));
    rule.get("headers").and_then(Value::as_object).is_some_and(|headers| !headers.keys().all(is_logged))
        || ["countries", "except_countries", "asns", "ja4"].into_iter().any(|key| is_given(rule, key))
}

fn is_given(object: &Value, key: &str) -> bool {
    object.get(key).is_some_and(|value| !value.is_null() && value.as_array().is_none_or(|list| !list.is_empty()))
}
