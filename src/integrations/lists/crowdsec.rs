//! The poller's own copy of CrowdSec's decisions, kept up from the bouncer stream in steps.

use std::borrow::Cow;
use std::collections::{BTreeMap, VecDeque};

use ipnet::IpNet;
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::networks::{Builder, Networks, WorkBudget};

const MAX_DECISIONS: usize = 200_000;
const EXPIRY_PAUSE_SECONDS: u32 = 10;

pub struct DecisionSets {
    pub bans: Networks,
    pub captchas: Networks,
}

#[derive(Default)]
pub struct Decisions {
    /// When each decision expires.
    held: BTreeMap<Key, u32>,
    replies: VecDeque<Reply>,
    rebuild: Option<Rebuild>,
    has_changed: bool,
    next_expiry: Option<u32>,
    rebuilt_at: u32,
}

/// The id keeps two decisions on one address apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    id: i64,
    network: IpNet,
    is_ban: bool,
}

#[derive(Default)]
struct Rebuild {
    resume_at: Option<Key>,
    is_gathered: bool,
    bans: Builder,
    captchas: Builder,
}

impl Decisions {
    /// Starts on a 200 reply's body; a startup reply replaces all, but only once it has been read whole.
    pub fn receive(&mut self, body: Vec<u8>, is_startup: bool, now: u32) {
        self.replies.push_back(Reply { body, is_startup, now, ..Reply::default() });
    }

    pub fn is_busy(&self) -> bool {
        self.rebuild.is_some() || !self.replies.is_empty()
    }

    /// `Some(Ok)` when the sets have changed, and `Some(Err)` for a malformed reply, which changes nothing.
    pub fn step(&mut self, now: u32) -> Option<Result<DecisionSets, String>> {
        let budget = &mut WorkBudget::step();
        if self.rebuild.is_none() {
            if let Some(mut reply) = self.replies.pop_front() {
                match reply.read(budget) {
                    Err(problem) => {
                        return Some(Err(format!("the reply is malformed at byte {}: {problem}", reply.at)));
                    }
                    Ok(true) if self.apply(&mut reply, budget).is_some() => {}
                    Ok(_) => {
                        self.replies.push_front(reply);
                        return None;
                    }
                }
            }
            let is_due = self.next_expiry.is_some_and(|expiry| expiry <= now)
                && now.abs_diff(self.rebuilt_at) >= EXPIRY_PAUSE_SECONDS;
            if self.has_changed || is_due {
                (self.rebuild, self.has_changed, self.next_expiry) = (Some(Rebuild::default()), false, None);
            }
        }
        self.build(now, budget).map(Ok)
    }

    /// `None` if the budget ran out.
    fn apply(&mut self, reply: &mut Reply, budget: &mut WorkBudget) -> Option<()> {
        while reply.is_startup && self.held.pop_first().is_some() {
            budget.spend(1).then_some(())?;
        }
        self.has_changed |= std::mem::take(&mut reply.is_startup);
        // Deletions go first to make room, and again last in case a decision is in both lists.
        let deletions = reply.deleted.iter().map(|key| (*key, None));
        let additions = reply.new.iter().map(|(key, expiry)| (*key, Some(*expiry)));
        for (key, expiry) in deletions.clone().chain(additions).chain(deletions).skip(reply.applied) {
            budget.spend(4).then_some(())?;
            reply.applied += 1;
            self.has_changed |= match expiry {
                None => self.held.remove(&key).is_some(),
                Some(_) if self.held.len() >= MAX_DECISIONS && !self.held.contains_key(&key) => false,
                Some(expiry) => {
                    self.next_expiry = Some(expiry.min(self.next_expiry.unwrap_or(expiry)));
                    self.held.insert(key, expiry).is_none()
                }
            };
        }
        Some(())
    }

    fn build(&mut self, now: u32, budget: &mut WorkBudget) -> Option<DecisionSets> {
        let rebuild = self.rebuild.as_mut()?;
        if !rebuild.is_gathered {
            let mut expired = Vec::new();
            let rest = rebuild.resume_at.take().map_or_else(|| self.held.range(..), |key| self.held.range(key..));
            for (&key, &expiry) in rest {
                if !budget.spend(if expiry <= now { 3 } else { 1 }) {
                    rebuild.resume_at = Some(key);
                    break;
                } else if expiry <= now {
                    expired.push(key);
                } else {
                    self.next_expiry = Some(expiry.min(self.next_expiry.unwrap_or(expiry)));
                    if key.is_ban { &mut rebuild.bans } else { &mut rebuild.captchas }.add(key.network);
                }
            }
            for key in expired {
                self.held.remove(&key);
            }
            rebuild.is_gathered = rebuild.resume_at.is_none();
        }
        (rebuild.is_gathered && rebuild.bans.merge(budget) && rebuild.captchas.merge(budget)).then_some(())?;
        let sets = DecisionSets { bans: rebuild.bans.finish(), captchas: rebuild.captchas.finish() };
        (self.rebuild, self.rebuilt_at) = (None, now);
        Some(sets)
    }
}

/// The outer object and its lists are walked by hand, so that reading can pause between decisions.
#[derive(Default)]
struct Reply {
    body: Vec<u8>,
    is_startup: bool,
    now: u32,
    at: usize,
    place: Place,
    has_a_list: bool,
    new: Vec<(Key, u32)>,
    deleted: Vec<Key>,
    applied: usize,
}

#[derive(Clone, Copy, Default)]
enum Place {
    #[default]
    Start,
    Field,
    Decision {
        is_new: bool,
    },
    AfterField,
    End,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Decision<'a> {
    id: i64,
    #[serde(borrow)]
    scope: Cow<'a, str>,
    #[serde(borrow, rename = "type")]
    kind: Cow<'a, str>,
    #[serde(borrow)]
    value: Cow<'a, str>,
    #[serde(borrow)]
    duration: Cow<'a, str>,
}

impl Reply {
    /// True once it has been read whole.
    fn read(&mut self, budget: &mut WorkBudget) -> Result<bool, &'static str> {
        while budget.spend(2) {
            let (start, place) = (self.at, self.place);
            self.place = match place {
                Place::Start => self.eat(b"{").then_some(Place::Field).ok_or("it is not a JSON object")?,
                Place::Field => self.field().ok_or("expected a field")?,
                Place::Decision { is_new } => self.decision(is_new).ok_or("expected a decision")?,
                Place::AfterField if self.eat(b",") => Place::Field,
                Place::AfterField => (self.eat(b"}") && self.at == self.body.trim_ascii_end().len())
                    .then_some(Place::End)
                    .ok_or("expected the end")?,
                Place::End => return self.has_a_list.then_some(true).ok_or("it has no list of decisions"),
            };
            budget.spend((self.at - start) / 24);
        }
        Ok(false)
    }

    fn field(&mut self) -> Option<Place> {
        let name: String = value(&self.body, &mut self.at)?;
        self.eat(b":").then_some(())?;
        if name != "new" && name != "deleted" {
            return value(&self.body, &mut self.at).map(|IgnoredAny| Place::AfterField);
        }
        self.has_a_list = true;
        if !self.eat(b"[") {
            return self.eat(b"null").then_some(Place::AfterField);
        }
        Some(if self.eat(b"]") { Place::AfterField } else { Place::Decision { is_new: name == "new" } })
    }

    fn decision(&mut self, is_new: bool) -> Option<Place> {
        let decision: Decision = value(&self.body, &mut self.at)?;
        if ["ip", "range"].iter().any(|scope| decision.scope.eq_ignore_ascii_case(scope))
            && let Some(network) = Networks::parse_entry(&decision.value)
        {
            let key = Key { id: decision.id, network, is_ban: decision.kind.eq_ignore_ascii_case("ban") };
            match seconds(&decision.duration) {
                Some(left @ 1..) if is_new => self.new.push((key, self.now.saturating_add(left))),
                None if is_new => {}
                _ => self.deleted.push(key),
            }
        }
        if self.eat(b",") { Some(self.place) } else { self.eat(b"]").then_some(Place::AfterField) }
    }

    fn eat(&mut self, token: &[u8]) -> bool {
        let rest = self.body.get(self.at..).and_then(|rest| rest.trim_ascii_start().strip_prefix(token));
        rest.inspect(|rest| self.at = self.body.len() - rest.len()).is_some()
    }
}

fn value<'a, T: Deserialize<'a>>(body: &'a [u8], at: &mut usize) -> Option<T> {
    let mut values = serde_json::Deserializer::from_slice(body.get(*at..)?).into_iter();
    let value = values.next()?.ok()?;
    *at += values.byte_offset();
    Some(value)
}

/// A Go duration such as `3h59m10.5s`, rounded up. A negative one is zero.
fn seconds(text: &str) -> Option<u32> {
    if text == "0" || text.starts_with('-') {
        return Some(0);
    }
    let numbers = text.split(char::is_alphabetic).filter(|number| !number.is_empty());
    let mut units = text.split(|letter: char| !letter.is_alphabetic()).filter(|unit| !unit.is_empty());
    let mut total = 0.0;
    for number in numbers {
        let scale = match units.next()? {
            "h" => 3600.0,
            "m" => 60.0,
            "s" => 1.0,
            "ms" => 1e-3,
            "us" | "µs" | "μs" => 1e-6,
            "ns" => 1e-9,
            _ => return None,
        };
        total += number.parse::<f64>().ok()? * scale;
    }
    Some(total.ceil() as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decision(id: u32, kind: &str, value: &str, duration: &str) -> String {
        format!(r#"{{"id":{id},"scope":"Ip","type":"{kind}","value":"{value}","duration":"{duration}"}}"#)
    }

    fn feed(
        decisions: &mut Decisions,
        new: &str,
        deleted: &str,
        is_startup: bool,
    ) -> Option<Result<DecisionSets, String>> {
        decisions.receive(format!(r#"{{"deleted": [{deleted}], "new": [{new}]}} "#).into(), is_startup, 0);
        std::iter::from_fn(|| decisions.is_busy().then(|| decisions.step(0))).flatten().next()
    }

    fn bans(outcome: Option<Result<DecisionSets, String>>) -> Vec<String> {
        outcome.unwrap().unwrap().bans.to_cidrs()
    }

    #[test]
    fn reads_go_durations() {
        let read = ["3h59m10.5s", "-1h2s", "12µs", "0", "4d", "5"].map(seconds);
        assert_eq!(read, [Some(14_351), Some(0), Some(1), Some(0), None, None]);
    }

    #[test]
    fn decisions_on_one_address_are_deleted_and_expire_apart() {
        let decisions = &mut Decisions::default();
        let [long, short] = [(1, "1h"), (2, "3s")].map(|(id, left)| decision(id, "ban", "192.0.2.1", left));
        feed(decisions, &format!("{long},{short}"), "", true);
        assert!(feed(decisions, "", "", false).is_none());
        assert_eq!(bans(feed(decisions, "", &long, false)), ["192.0.2.1/32"]);
        assert!(decisions.step(9).is_none());
        assert!(bans(decisions.step(10)).is_empty());
        assert!(decisions.step(9999).is_none());
    }

    #[test]
    fn only_a_whole_startup_reply_replaces_all() {
        let decisions = &mut Decisions::default();
        let ban = decision(1, "ban", "192.0.2.1", "1h");
        feed(decisions, &ban, "", true);
        assert!(feed(decisions, "{", &ban, true).unwrap().is_err());
        let others = [
            decision(2, "throttle", "2001:db8::/32", "1h").replace("Ip", "RANGE"),
            decision(3, "ban", "192.0.2.3", "1h").replace("Ip", "Username"),
            decision(4, "ban", "192.0.2.4", "-1s"),
        ];
        let sets = feed(decisions, &others.join(","), "", false).unwrap().unwrap();
        assert_eq!([sets.bans.to_cidrs(), sets.captchas.to_cidrs()], [["192.0.2.1/32"], ["2001:db8::/32"]]);
        decisions.receive(br#"{"new":null,"deleted":null}"#.into(), true, 0);
        assert!(bans(decisions.step(0)).is_empty());
    }

    #[test]
    fn holds_no_more_than_the_limit() {
        let ban = |id| decision(id, "ban", &std::net::Ipv4Addr::from(id * 2).to_string(), "1h");
        let new: Vec<_> = (0..200_010).map(ban).collect();
        assert_eq!(bans(feed(&mut Decisions::default(), &new.join(","), "", true)).len(), MAX_DECISIONS);
    }
}
