//! The dashboard's overview, as `stile status` gives it. A proxy of an earlier release has only some of it.

use serde_json::Value;
use stile_filter::tools::DAY;

use crate::clock;
use crate::output::{field, grouped, items, number};

const LISTS: [(&str, &str); 6] = [
    ("Networks", "networks"),
    ("ASNs", "asns"),
    ("Countries", "countries"),
    ("Hosts", "hosts"),
    ("Kinds of URL", "kinds"),
    ("User agents", "user_agents"),
];
const SHOWN: usize = 3;

/// Whether a crawl is going on, and what follows from that, with an empty line after them.
pub fn answers(status: &Value) -> Vec<String> {
    let answer = |pair: &Value| format!("{:21} {}", field(pair, "question"), field(pair, "answer"));
    let mut lines = Vec::from_iter(items(status, "crawl/answers").map(answer));
    let first = items(status, "crawl/networks")
        .find(|network| field(network, "listed") != "ban")
        .map(|network| field(network, "name"));
    lines.extend(
        first.map(|name| {
            format!("{:21} stile bans add {name} --duration 1d, and likewise for each network", "To stop it")
        }),
    );
    lines.extend((!lines.is_empty()).then(String::new));
    lines
}

pub fn figures(status: &Value) -> Vec<(&'static str, String)> {
    let day = field(status, "day").parse().ok().map(|day| clock::iso_8601(day).chars().take(10).collect::<String>());
    let [start, since] = ["day", "history/since"].map(|name| number(status, name));
    let is_counted = start <= clock::now().into() && since < start + u64::from(DAY);
    let mut rows = vec![("Last hour", traffic(status, "last_hour"))];
    rows.push(match day {
        Some(day) if !is_counted => ("Day, UTC", format!("{day} is outside the history")),
        Some(day) => ("Day, UTC", format!("{day}: {}", traffic(status, "today"))),
        None => ("Today, UTC", traffic(status, "today")),
    });
    let would = ["challenge", "block", "throttle"].map(|action| number(status, &format!("today/would_{action}")));
    if field(status, "mode") == "observe" || would != [0; 3] {
        let [challenged, blocked, throttled] = would.map(grouped);
        rows.push((
            "Would have",
            format!("challenged {challenged}, blocked {blocked} and throttled {throttled} of that day's"),
        ));
    }
    rows.extend(status.pointer("/people/check").map(|_| ("People", people(status))));
    if let Ok(since) = field(status, "history/since").parse() {
        let place = if field(status, "history/is_saved") == "true" { "" } else { ", in memory only" };
        rows.push(("Counting", format!("since {}{place}", clock::iso_8601(since))));
    }
    for (label, key) in LISTS {
        let top = items(status, &format!("top/{key}")).take(SHOWN).zip([label, "", ""]);
        rows.extend(top.map(|(entry, label)| {
            let [count, refused] = ["count", "refused"].map(|name| grouped(number(entry, name)));
            (label, format!("{count} requests, {refused} refused: {}", field(entry, "name")))
        }));
    }
    rows
}

fn traffic(status: &Value, period: &str) -> String {
    let [all, forwarded, challenged, blocked, throttled] =
        ["attempts", "forwarded", "challenged", "blocked", "throttled"]
            .map(|name| grouped(number(status, &format!("{period}/{name}"))));
    format!("{all} requests: {forwarded} forwarded, {challenged} challenged, {blocked} blocked, {throttled} throttled")
}

fn people(status: &Value) -> String {
    let met = |what| match ["visitors", "seconds"].map(|name| number(status, &format!("people/{what}/{name}"))) {
        [0, _] => format!("none met a {what}"),
        [count, seconds] => {
            format!("{} met a {what} ({:.1} s on average)", grouped(count), seconds as f64 / count as f64)
        }
    };
    format!(
        "{} visitors; {}",
        grouped(number(status, "today/visitors")),
        ["check", "click", "wait"].map(met).join(", ")
    )
}
