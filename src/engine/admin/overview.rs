//! The dashboard's totals, chart and top lists.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::Served;
use super::access::Operator;
use super::decisions::Kept;
use crate::detect::Signal;
use crate::engine::decision::{Reply, Verdict};
use crate::engine::report::{Count, Counts, DOMAINS, Span};
use crate::engine::visit::Visit;
use crate::time::{DAY, HOUR, MINUTE};

const TOP: usize = 10;

impl Visit<'_> {
    #[cold]
    pub(super) fn overview(&self, operator: Operator) -> Served {
        let (engine, now) = (self.engine, self.now);
        let midnight = self.number("midnight")?.unwrap_or(now - now % DAY);
        let read = |count, length| {
            Vec::from_iter(Span::latest(count, length, now).map(|span| (span, engine.counts_in(span, self.world()))))
        };
        let (minutes, hours) = (read(60, MINUTE), read(self.policy.history_seconds().div_ceil(HOUR).max(168), HOUR));
        let sum = |spans: &[(Span, Counts)], from| {
            spans
                .iter()
                .filter(|(span, _)| span.start.saturating_add(HOUR) > from)
                .fold(Counts::NONE, |sum, (_, counts)| sum.plus(counts))
        };
        let today = sum(&hours, midnight);
        let domain = |group| {
            let terms = self.policy.scoring.groups.get(group as usize)?;
            Some(
                json!({"name": crate::detect::Group::name(group), "weight": terms.weight, "cap": terms.cap.min(100.0)}),
            )
        };
        let [addresses, agents, paths] = self.with_decisions(|all| {
            let names: [for<'k> fn(&'k Kept<'_>) -> &'k str; 3] =
                [|kept| kept.address, |kept| &kept.user_agent, |kept| &kept.path];
            let refused = || all.iter().filter(|kept| kept.action != "forward" || kept.would.is_some());
            names.map(|name| top(&mut refused().map(|kept| (name(kept), kept.count))))
        });
        let signals = top(&mut today.signals().map(|(signal, count)| (signal.entry().id, count)));
        let overview = json!({
            "now": now,
            "version": env!("CARGO_PKG_VERSION"),
            "mode": self.policy.routes.site,
            "csrf": operator.csrf(),
            "surge_seconds": engine.watch.surge_remaining(now),
            "warnings": self.policy.warnings(),
            "today": totals(&today),
            "last_hour": totals(&sum(&minutes, 0)),
            "minutes": Vec::from_iter(minutes.iter().map(point)),
            "hours": Vec::from_iter(hours.iter().map(point)),
            "top": {"signals": signals, "addresses": addresses, "agents": agents, "paths": paths},
            "domains": DOMAINS.map(domain),
            "signals": Value::from_iter(Signal::ALL.iter().map(|signal| described(*signal))),
            "fleet": engine.describe_fleet(self.world()),
        });
        Ok(Reply::json(200, &overview))
    }
}

fn described(signal: Signal) -> (&'static str, Value) {
    let entry = signal.entry();
    (entry.id, json!({"group": entry.group.name(), "meaning": entry.meaning, "lookalike": entry.lookalike}))
}

fn top(seen: &mut dyn Iterator<Item = (&str, u64)>) -> Value {
    let mut counts = BTreeMap::<_, u64>::new();
    seen.filter(|(_, count)| *count > 0).for_each(|(name, count)| *counts.entry(name).or_default() += count);
    let most = std::iter::from_fn(|| {
        let name = *counts.iter().rev().max_by_key(|(_, count)| **count)?.0;
        Some(json!({"name": name, "count": counts.remove(name)}))
    });
    most.take(TOP).collect()
}

fn by_action(counts: &Counts) -> [(&'static str, u64); 4] {
    [("forwarded", "forward"), ("challenged", "challenge"), ("blocked", "block"), ("throttled", "throttle")]
        .map(|(name, wanted)| (name, counts.requests(&|action, _| action == wanted)))
}

fn point((span, counts): &(Span, Counts)) -> Value {
    let would_refuse =
        [Count::WouldChallenge, Count::WouldBlock, Count::WouldThrottle].map(|count| counts.get(count)).iter().sum();
    by_action(counts).into_iter().chain([("at", span.start.into()), ("would_refuse", would_refuse)]).collect()
}

fn totals(counts: &Counts) -> Value {
    let judged = |wanted: &[Verdict]| counts.requests(&|_, verdict| wanted.contains(&verdict));
    let (attempts, bots) = (judged(&Verdict::ALL), judged(&[Verdict::Bot]));
    let [shown, passed, failed] = [Count::Shown, Count::Passed, Count::Failed].map(|count| counts.get(count));
    let numbers = by_action(counts).into_iter().chain([
        ("attempts", attempts),
        ("humans", judged(&[Verdict::Human, Verdict::Browser])),
        ("good_bots", judged(&[Verdict::GoodBot])),
        ("bots", bots),
        ("automation_blocked", counts.get(Count::AutomationBlocked)),
        ("would_challenge", counts.get(Count::WouldChallenge)),
        ("would_block", counts.get(Count::WouldBlock)),
        ("would_throttle", counts.get(Count::WouldThrottle)),
        ("shown", shown),
        ("passed", passed),
        ("failed", failed),
        ("abandoned", shown.saturating_sub(passed + failed)),
    ]);
    let others = [("detection_rate", json!(bots as f64 / attempts.max(1) as f64)), ("scores", json!(counts.scores()))];
    numbers.map(|(name, number)| (name, number.into())).chain(others).collect()
}
