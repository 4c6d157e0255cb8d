//! A replay's result, for a person.

use super::Outcome;
use super::analysis::{Change, Ranking, Report, Suggestions, Summary};
use super::formats::times;
use super::reading::Cause;
use crate::output::grouped;

const NEEDS_PASS: [&str; 2] = [
    "needs-pass: a log cannot show cookies. A real browser earns a pass unnoticed and goes through; a script that only",
    "borrows a browser's user agent is stopped. These requests are one or the other, so they count as neither.",
];

pub fn describe(Outcome { reading, report }: &Outcome) -> Vec<String> {
    let [first, last] = [report.first, report.last].map(|time| times::describe(time.unwrap_or(0)));
    let (requests, unreadable) = (grouped(report.requests), grouped(reading.unreadable));
    let mut head = vec![format!("Requests: {requests}, from {first} to {last} UTC. Unreadable lines: {unreadable}.")];
    let row = |Cause { cause, lines, first_file, first_line }: &Cause| {
        format!("{:>11}  like {first_file}, line {first_line}: {cause}", grouped(*lines))
    };
    head.extend(reading.unreadable_causes.iter().map(row));
    if !reading.doubts.is_empty() {
        head.push("These lines were read with a guess. If it is wrong, describe the log with --format.".into());
        head.extend(reading.doubts.iter().map(row));
    }
    let policy = &report.policy;
    let mut sections = vec![head];
    match report.against.as_ref().zip(report.difference.as_ref()) {
        Some((against, difference)) => {
            let total = format!("Requests that the other policy treats differently: {}", grouped(difference.requests));
            sections.extend([side_by_side(policy, against), vec![total]]);
            sections.extend(difference.changes.iter().map(change));
        }
        None => sections.extend([
            outcomes(policy, report.requests),
            ranking("Signals and rules", &policy.signals),
            ranking("User agents stopped", &policy.stopped_agents),
            ranking("Addresses stopped", &policy.stopped_addresses),
            ranking("Paths where they were stopped", &policy.stopped_paths),
            ranking("Addresses that needed a pass", &policy.needs_pass_addresses),
        ]),
    }
    sections.push(notes(report));
    sections.extend(suggestions(&report.suggestions));
    sections.retain(|section| !section.is_empty());
    sections.join(&String::new())
}

fn outcomes(summary: &Summary, total: u64) -> Vec<String> {
    let rows = summary.outcomes.iter().map(|share| {
        let mut reasons: Vec<_> = share.reasons.iter().collect();
        reasons.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        let reasons: Vec<_> = reasons.iter().map(|(reason, count)| format!("{reason} {}", grouped(**count))).collect();
        let percent = share.requests as f64 * 100.0 / total as f64;
        format!("{:<11}{:>11}{percent:>7.1}%  {}", share.outcome, grouped(share.requests), reasons.join(", "))
    });
    [format!("{:<11}{:>11}{:>8}  Reasons", "Outcome", "Requests", "Share")].into_iter().chain(rows).collect()
}

fn side_by_side(policy: &Summary, against: &Summary) -> Vec<String> {
    let rows = policy.outcomes.iter().zip(&against.outcomes).map(|(before, after)| {
        let change = match after.requests.abs_diff(before.requests) {
            0 => String::new(),
            by => format!("{}{}", if after.requests > before.requests { '+' } else { '-' }, grouped(by)),
        };
        format!("{:<11}{:>11}{:>12}{change:>12}", before.outcome, grouped(before.requests), grouped(after.requests))
    });
    [format!("{:<11}{:>11}{:>12}{:>12}", "Outcome", "Policy", "Against", "Change")].into_iter().chain(rows).collect()
}

fn change(Change { from, to, requests, reasons, agents, paths }: &Change) -> Vec<String> {
    let reasons = reasons.iter().map(|row| {
        let [from, to] = [&row.from, &row.to].map(|reason| reason.as_deref().unwrap_or("(none)"));
        format!("{:>11}  {from} -> {to}", grouped(row.requests))
    });
    let head = [format!("{from} -> {to}: {}", grouped(*requests)), "  Reasons".into()];
    head.into_iter().chain(reasons).chain(ranking("  User agents", agents)).chain(ranking("  Paths", paths)).collect()
}

fn ranking(title: &str, ranking: &Ranking) -> Vec<String> {
    let title = format!("{title}{}", if ranking.exact { "" } else { " (at least)" });
    let rows = ranking.rows.iter().map(|row| format!("{:>11}  {}", grouped(row.requests), row.name));
    (!ranking.rows.is_empty()).then_some(title).into_iter().chain(rows).collect()
}

fn suggestions(Suggestions { presets, rules }: &Suggestions) -> [Vec<String>; 2] {
    let mut sections = [Vec::new(), Vec::new()];
    let [for_presets, for_rules] = &mut sections;
    if !presets.is_empty() {
        let seen: Vec<_> =
            presets.iter().map(|preset| format!("{} ({} requests)", preset.name, grouped(preset.requests))).collect();
        let names: Vec<_> = presets.iter().map(|preset| preset.name).collect();
        for_presets.push(format!("The paths in this log point to {}. Add to the policy:", seen.join(", ")));
        for_presets.push(format!("  \"presets\": {}", serde_json::json!(names)));
    }
    if !rules.is_empty() {
        for_rules
            .push("These programs come regularly, and would be stopped. Add only those that you know, since anyone can use their names:".into());
        for_rules.push("  \"rules\": [".into());
        let commas = (1..=rules.len()).map(|number| if number < rules.len() { "," } else { "" });
        for_rules.extend(rules.iter().zip(commas).map(|(suggested, comma)| format!("    {}{comma}", suggested.rule)));
        for_rules.push("  ]".into());
    }
    sections
}

fn notes(report: &Report) -> Vec<String> {
    let summaries =
        || [("policy", &report.policy)].into_iter().chain(report.against.iter().map(|it| ("other policy", it)));
    let mut notes = Vec::new();
    if summaries().flat_map(|(_, it)| &it.outcomes).any(|share| share.outcome == "needs-pass" && share.requests > 0) {
        notes.extend(NEEDS_PASS.map(String::from));
    }
    let groups: Vec<_> = report.unseen_signals.iter().map(|unseen| unseen.group).collect();
    notes.push(
        "A log cannot show headers, the probe, behaviour, forms or a surge. These groups of signals abstained:".into(),
    );
    notes.push(format!("{}.", groups.join(", ")));
    for (name, summary) in summaries() {
        let observed = grouped(summary.observed);
        let observed = format!("Refusals that `observe` would have logged and let through: {observed}.");
        let own = (summary.observed > 0).then_some(&observed).into_iter().chain(&summary.notes);
        notes.extend(own.map(|note| if report.against.is_some() { format!("({name}) {note}") } else { note.clone() }));
    }
    notes.extend(report.notes.iter().cloned());
    notes
}
