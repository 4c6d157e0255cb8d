//! This proxy's counters, in Prometheus's text format.

use std::fmt::{Display, Write};

use crate::telemetry::Counts;

const HELP: [(&str, &str); 25] = [
    ("requests", "Requests judged, by what was done and the verdict."),
    ("observed_refusals", "Requests that observe mode let through, by what would have been done."),
    ("automation_blocked", "Blocks of a browser under a program's control."),
    ("challenges", "Challenges shown, and answers to them."),
    ("passes_issued", "Passes earned, in the background too."),
    ("automatic_bans", "Bans imposed for an offence."),
    ("log_lines_dropped", "Log lines left out in a flood."),
    ("alerts", "Digests delivered, and attempts that failed."),
    ("service_failures", "Calls to an outside service that failed."),
    ("answers_withheld", "Answers of the upstream that overdrew a budget, and were replaced by a refusal."),
    ("visitors", "Browsers with a pass, each counted once a day."),
    ("groups_in_debt", "Groups of clients that must pass a check before their first page."),
    ("held_requests", "Requests that were told to wait, or in observe mode would have been, by the cause."),
    ("welcome_agent_requests", "Requests from unverified agents of a welcome kind."),
    ("delayed_visitors", "Visitors who met a check, a click or a wait, and went on to hold a pass."),
    ("visitor_delay_seconds", "The time that those visitors lost."),
    ("held", "Addresses, networks, passes and ranks that have lately been told to wait."),
    ("overloaded", "1 while the upstream is overloaded."),
    ("upstream_answer_seconds", "The mean time of the upstream's latest answers."),
    ("upstream_usual_seconds", "The time that those answers take when the site is quiet."),
    ("scores", "Requests judged, by band of score."),
    ("signals", "Times that each signal added points."),
    ("surge", "1 while a surge is on."),
    ("bans", "Bans in force."),
    ("fleet_connected", "1 while the last exchange with Redis succeeded."),
];

pub fn render(totals: &Counts, gauges: &[(&'static str, u64)]) -> String {
    let (mut text, mut last_family) = (String::new(), String::new());
    let mut write = |family: &str, kind, labels: &[(&str, &str)], value: &dyn Display| {
        let name = format!("stile_{family}{}", if kind == "counter" { "_total" } else { "" });
        if std::mem::replace(&mut last_family, family.into()) != family {
            let help = HELP.iter().find(|(known, _)| *known == family).map_or("", |(_, help)| help);
            let _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}");
        }
        let labels: Vec<_> = labels.iter().map(|(label, value)| format!("{label}=\"{value}\"")).collect();
        let _ = if labels.is_empty() {
            writeln!(text, "{name} {value}")
        } else {
            writeln!(text, "{name}{{{}}} {value}", labels.join(","))
        };
    };
    totals.metrics().for_each(|(metric, total)| write(metric.family, "counter", &metric.labels, &total));
    for (family, value) in gauges {
        // Envoy's own gauges hold only whole numbers, and Prometheus wants seconds.
        match family.strip_suffix("_milliseconds") {
            Some(stem) => write(&format!("{stem}_seconds"), "gauge", &[], &(*value as f64 / 1000.0)),
            None => write(family, "gauge", &[], value),
        }
    }
    text
}
