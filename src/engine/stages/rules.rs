//! Applies the operator's rules and lists.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide, openings};
use crate::config::RuleAction;
use crate::policy::{Action, Decision, Effect, Extra, Facts, Reason, Rule, Score, Verdict};
use crate::services::{Client, ClientClass};

/// What the rules that matched leave for later stages.
pub struct RuleMatches<'a> {
    pub extras: Vec<Extra<'a>>,
    pub demands_challenge: bool,
    /// The `open` or `limit` rule that applies, should the client have no pass.
    pub opening: Option<&'a Rule>,
}

pub fn check<'a>(client: &Client<'a>, exemption: Option<Reason>) -> Flow<'a, RuleMatches<'a>> {
    let (extras, decided) = evaluate(client, exemption.is_some());
    let (action, verdict, value) = match decided.map(|(_, action)| action) {
        Some(RuleAction::Allow) => (Action::Forward, Verdict::Unverified, 0),
        Some(RuleAction::Block) => (Action::Block, Verdict::Bot, 100),
        action => {
            let opening = decided.map(|(rule, _)| rule).filter(|rule| rule.effect.is_opening());
            return Continue(RuleMatches { extras, demands_challenge: action == Some(RuleAction::Challenge), opening });
        }
    };
    decide(Decision { action, reason: Reason::Rule, verdict, score: Score { value, signals: extras } })
}

/// The points alone, for a request that answers a challenge.
pub fn points<'a>(client: &Client<'a>) -> Vec<Extra<'a>> {
    evaluate(client, false).0
}

pub fn blocks(client: &Client<'_>) -> bool {
    matches!(evaluate(client, false).1, Some((_, RuleAction::Block)))
}

/// Points add up until the first rule that has an action. A rule about user agents at large must
/// not hide robots.txt, so on an exempt request only rules that name a path count.
fn evaluate<'a>(client: &Client<'a>, is_exempt: bool) -> (Vec<Extra<'a>>, Option<(&'a Rule, RuleAction)>) {
    let Facts { site, request, .. } = client.facts;
    let mut extras = Vec::new();
    for rule in site.candidate_rules(request) {
        if is_exempt && !rule.target.names_a_path() || !matches(client, rule) {
            continue;
        }
        match rule.effect {
            Effect::Points(points) => extras.push((rule.name.as_str(), points)),
            Effect::Decide(action) if rule.effect.is_opening() => {
                if openings::applies(client, rule) {
                    return (extras, Some((rule, action)));
                }
            }
            Effect::Decide(action) => {
                extras.push((&rule.name, 0.0));
                return (extras, Some((rule, action)));
            }
        }
    }
    (extras, None)
}

fn matches(client: &Client<'_>, rule: &Rule) -> bool {
    // A rule against a country or a hosting company is not meant for the search engine there.
    let is_spared = || !rule.effect.is_favour() && client.identity().class == ClientClass::VerifiedCrawler;
    rule.matches(&client.facts.request) && (rule.origin.is_empty() || client.is_from(&rule.origin) && !is_spared())
}
