//! The poller's own copy of CrowdSec's decisions, kept up from the bouncer stream in steps.

mod reply;
mod snapshot;

use std::collections::{BTreeMap, VecDeque};

use ipnet::IpNet;

use crate::networks::{Builder, Networks, WorkBudget};
use reply::StreamReply;

const MAX_DECISIONS: usize = 200_000;
const EXPIRY_PAUSE_SECONDS: u32 = 10;

pub struct DecisionSets {
    pub bans: Networks,
    pub captchas: Networks,
    /// The decisions with their times, for a worker that takes over.
    pub snapshot: Vec<u8>,
}

#[derive(Default)]
pub struct Decisions {
    /// When each decision expires.
    held: BTreeMap<DecisionKey, u32>,
    replies: VecDeque<StreamReply>,
    rebuild: Option<Rebuild>,
    has_changed: bool,
    next_expiry: Option<u32>,
    rebuilt_at: u32,
}

/// The stream has only the longest decision for each value and type, so an id is not what a deletion refers to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct DecisionKey {
    network: IpNet,
    is_ban: bool,
}

#[derive(Default)]
struct Rebuild {
    resume_at: Option<DecisionKey>,
    is_gathered: bool,
    bans: Builder,
    captchas: Builder,
    snapshot: Vec<u8>,
}

impl Decisions {
    /// Starts on a 200 reply's body; a startup reply replaces all, but only once it has been read whole.
    pub fn receive(&mut self, body: Vec<u8>, is_startup: bool, now: u32) {
        self.replies.push_back(StreamReply::new(body, is_startup, now));
    }

    /// Goes on from another worker's decisions, so that they expire even if the server never answers this one.
    pub fn resume(&mut self, snapshot: &[u8]) {
        self.replies.extend(snapshot::read(snapshot).map(StreamReply::of_snapshot));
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
                    Err(problem) => return Some(Err(problem)),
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
    fn apply(&mut self, reply: &mut StreamReply, budget: &mut WorkBudget) -> Option<()> {
        while reply.is_startup && self.held.pop_first().is_some() {
            budget.spend(1).then_some(())?;
        }
        self.has_changed |= std::mem::take(&mut reply.is_startup);
        // Deletions go first, since a value that is in both lists has a new decision in place of an old one.
        let deletions = reply.lists.deleted.iter().map(|key| (*key, None));
        let additions = reply.lists.new.iter().map(|(key, expiry)| (*key, Some(*expiry)));
        for (key, expiry) in deletions.chain(additions).skip(reply.applied) {
            budget.spend(4).then_some(())?;
            reply.applied += 1;
            self.has_changed |= match expiry {
                None => self.held.remove(&key).is_some(),
                Some(_) if self.held.len() >= MAX_DECISIONS && !self.held.contains_key(&key) => false,
                Some(expiry) => {
                    self.next_expiry = Some(expiry.min(self.next_expiry.unwrap_or(expiry)));
                    let held = self.held.entry(key).or_default();
                    std::mem::replace(held, expiry.max(*held)) < expiry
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
                    snapshot::append(&mut rebuild.snapshot, key, expiry);
                }
            }
            for key in expired {
                self.held.remove(&key);
            }
            rebuild.is_gathered = rebuild.resume_at.is_none();
        }
        (rebuild.is_gathered && rebuild.bans.merge(budget) && rebuild.captchas.merge(budget)).then_some(())?;
        let snapshot = std::mem::take(&mut rebuild.snapshot);
        let sets = DecisionSets { bans: rebuild.bans.finish(), captchas: rebuild.captchas.finish(), snapshot };
        (self.rebuild, self.rebuilt_at) = (None, now);
        Some(sets)
    }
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
    fn a_value_is_deleted_under_any_id_and_lasts_as_its_longest_decision() {
        let decisions = &mut Decisions::default();
        let [long, short] = [(1, "1h"), (2, "3s")].map(|(id, left)| decision(id, "ban", "192.0.2.1", left));
        assert_eq!(bans(feed(decisions, &format!("{long},{short}"), "", true)), ["192.0.2.1/32"]);
        assert!(feed(decisions, "", "", false).is_none());
        assert!(decisions.step(10).is_none());
        assert!(bans(feed(decisions, "", &decision(3, "ban", "192.0.2.1", "-1s"), false)).is_empty());
        assert_eq!(bans(feed(decisions, &short, &long, false)), ["192.0.2.1/32"]);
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
