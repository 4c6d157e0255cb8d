//! This proxy's counters, in Prometheus's text format.

use std::fmt::Write;

use super::access::unauthorised;
use crate::engine::decision::Reply;
use crate::engine::visit::Visit;
use crate::engine::{Engine, Metric, World};
use crate::store::stats;

const HELP: [(&str, &str); 14] = [
    ("requests", "Requests judged, by what was done and the verdict."),
    ("observed_refusals", "Requests that observe mode let through, by what would have been done."),
    ("automation_blocked", "Blocks of a browser under a program's control."),
    ("challenges", "Challenges shown, and answers to them."),
    ("passes_issued", "Passes earned, in the background too."),
    ("automatic_bans", "Bans imposed for an offence."),
    ("log_lines_dropped", "Log lines left out in a flood."),
    ("alerts", "Digests delivered, and attempts that failed."),
    ("service_failures", "Calls to an outside service that failed."),
    ("scores", "Requests judged, by band of score."),
    ("signals", "Times that each signal added points."),
    ("surge", "1 while a surge is on."),
    ("bans", "Bans in force."),
    ("fleet_connected", "1 while the last exchange with Redis succeeded."),
];

impl Engine {
    pub fn gauges(&self, world: World<'_>) -> Vec<(&'static str, u64)> {
        let own = [
            ("surge", (self.watch.surge_remaining(world.now) > 0).into()),
            ("bans", self.bans.in_force(world.now) as u64),
        ];
        own.into_iter().chain(self.is_fleet_connected(world).map(|is_up| ("fleet_connected", is_up.into()))).collect()
    }
}

impl Visit<'_> {
    pub fn serve_metrics(&self) -> Option<Reply> {
        let admin = self.admin()?;
        if !self.is_allow_listed(admin) && !self.has_token(admin) {
            return Some(unauthorised("Send the bearer token, or ask from an address in admin.allow."));
        }
        let (mut text, mut last_family) = (String::new(), "");
        let mut write = |family: &'static str, kind, labels: &[(&str, &str)], value| {
            let name = format!("stile_{family}{}", if kind == "counter" { "_total" } else { "" });
            if std::mem::replace(&mut last_family, family) != family {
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
        for (index, total) in stats::totals(self.store).into_iter().enumerate() {
            Metric::at(index).inspect(|metric| write(metric.family, "counter", &metric.labels, total));
        }
        self.engine.gauges(self.world()).into_iter().for_each(|(family, value)| write(family, "gauge", &[], value));
        Some(Reply::new(200, "text/plain; version=0.0.4; charset=utf-8", text))
    }
}
