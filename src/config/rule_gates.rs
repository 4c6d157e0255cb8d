//! Ruling out many rules at once, so that a request's cost barely grows with their number.
//!
//! Each rule stands behind one gate: all the patterns for one header, all those for the path, or
//! all the addresses. While a gate stays shut, none of its rules can match.

use regex::bytes::Regex;

use super::Rule;
use super::pattern::{self, Case};
use crate::http::Request;
use crate::http::path::without_ending;
use crate::networks::Networks;

/// Fewer are as quickly tried one by one.
const LEAST_RULES: usize = 2;
const MAX_GATES: usize = 16;

/// One condition that a rule needs.
pub enum Need<'a> {
    Header(&'a str, String),
    Path(String),
    Address(&'a Networks),
}

enum Gate {
    Header(String, Regex),
    Path(Regex),
    Address(Networks),
}

#[derive(Default)]
pub struct RuleGates {
    gates: Vec<Gate>,
    /// For each rule, the bit of its gate, or 0.
    bits: Vec<u32>,
}

impl RuleGates {
    pub fn of(rules: &[Rule]) -> Self {
        let needs: Vec<_> = rules.iter().map(Rule::need).collect();
        let mut all = Self { gates: Vec::new(), bits: vec![0; rules.len()] };
        let mut tried = Vec::new();
        for subject in needs.iter().flatten().map(Need::subject) {
            if tried.contains(&subject) || all.gates.len() == MAX_GATES {
                continue;
            }
            tried.push(subject);
            let is_alike = |need: &Option<Need<'_>>| need.as_ref().is_some_and(|need| need.subject() == subject);
            let alike: Vec<_> = needs.iter().filter(|need| is_alike(need)).flatten().collect();
            if let Some(gate) = (alike.len() >= LEAST_RULES).then(|| Gate::joining(&alike)).flatten() {
                all.bits
                    .iter_mut()
                    .zip(&needs)
                    .filter(|(_, need)| is_alike(need))
                    .for_each(|(bit, _)| *bit = 1 << all.gates.len());
                all.gates.push(gate);
            }
        }
        all
    }

    /// In their order.
    pub fn candidates<'a>(
        &'a self,
        rules: &'a [Rule],
        request: &Request<'_>,
    ) -> impl Iterator<Item = &'a Rule> + use<'a> {
        let shut = self
            .gates
            .iter()
            .enumerate()
            .filter(|(_, gate)| !gate.opens(request))
            .fold(0, |shut, (index, _)| shut | 1 << index);
        rules.iter().zip(&self.bits).filter(move |(_, bit)| *bit & shut == 0).map(|(rule, _)| rule)
    }
}

impl Need<'_> {
    fn subject(&self) -> &str {
        match self {
            Self::Header(name, _) => name,
            Self::Path(_) => ":path",
            Self::Address(_) => ":address",
        }
    }
}

impl Gate {
    /// `None` if the patterns are too many for one.
    fn joining(needs: &[&Need<'_>]) -> Option<Self> {
        let (mut patterns, mut networks) = (Vec::new(), Vec::new());
        for need in needs {
            match need {
                Need::Header(_, pattern) | Need::Path(pattern) => patterns.push(pattern.as_str()),
                Need::Address(own) => networks.push(*own),
            }
        }
        let regex = || pattern::compile("", &patterns.join("|"), Case::Exact).ok();
        Some(match needs.first()? {
            Need::Header(name, _) => Self::Header((*name).into(), regex()?),
            Need::Path(_) => Self::Path(regex()?),
            Need::Address(_) => Self::Address(Networks::union(&networks)),
        })
    }

    fn opens(&self, request: &Request<'_>) -> bool {
        match self {
            Self::Header(name, regex) => super::rules::header_fits(request, name, regex),
            Self::Address(networks) => networks.contains(request.address.ip()),
            // The spellings that `Target` tries of a plain path.
            Self::Path(regex) => request.path.plain().is_none_or(|path| {
                let bare = without_ending(path);
                regex.is_match(path) || bare != path && regex.is_match(bare) || regex.is_match(&[bare, b"/"].concat())
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::http::address::Address;
    use crate::http::{Body, Headers, Incoming, Request};
    use crate::testing::{policy, seeded};

    const RULES: &str = r#""rules": [
        {"path_prefix": "/a/", "points": 1}, {"path_prefix": "/B.", "points": -1}, {"path_regex": "^/[^a]b$", "points": 1},
        {"path_regex": "a/$", "points": 1}, {"user_agent": "^ab", "points": 1}, {"headers": {"user-agent": "^[^b]*$"}, "points": 1},
        {"addresses": ["192.0.2.0/31"], "points": 1}, {"addresses": ["192.0.2.3"], "points": 1}, {"methods": ["GET"], "points": 1}]"#;

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn no_gate_hides_a_rule_that_matches(path in "/[aAbB/.%]{0,4}", agent in "[aAbB]{0,3}", host in 0..5u8) {
            let policy = policy(RULES).unwrap();
            let headers = Headers(&[(b":method", b"GET"), (b"user-agent", agent.as_bytes())]);
            let peer = Address::parse(format!("192.0.2.{host}").as_bytes()).unwrap();
            let incoming = Incoming { peer, authority: b"a", target: path.as_bytes(), headers, complete: true, body: Body::Absent, can_wait: true, ask_proxy: |_, _| None };
            let request = Request::parse(incoming, &policy.proxies);
            let through_gates = policy.rule_gates.candidates(&policy.rules, &request).filter(|rule| rule.matches(&request)).count();
            prop_assert_eq!(policy.rule_gates.gates.len(), 3);
            prop_assert_eq!(through_gates, policy.rules.iter().filter(|rule| rule.matches(&request)).count());
        }
    }
}
