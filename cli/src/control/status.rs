//! `stile status`

use clap::Args;
use serde_json::{Value, json};
use stile_filter::tools::DAY;

use super::{Target, bans, summary};
use crate::clock;
use crate::output::{Format, field, print_json, print_lines};
use crate::proxy::Upstream;
use crate::serve::control::Instance;

#[derive(Args)]
pub struct Status {
    /// Give the figures of this day in UTC, such as yesterday or 2026-01-05 [default: today]
    #[arg(long, value_parser = clock::parse)]
    day: Option<u32>,
    #[command(flatten)]
    target: Target,
}

impl Status {
    pub fn run(self, format: Format) -> Result<(), String> {
        let (api, local) = self.target.find()?;
        let day = self.day.map(|time| time - time % DAY);
        let span =
            day.iter().flat_map(|day| [("midnight", day.to_string()), ("until", day.saturating_add(DAY).to_string())]);
        let (overview, bans) = (api.call("GET", "overview", &Vec::from_iter(span))?, api.call("GET", "bans", &[])?);
        let entries = bans.get("bans").and_then(Value::as_array).into_iter().flatten();
        let count = |action| entries.clone().filter(|entry| field(entry, "action") == action).count();
        let keys = [
            "version",
            "mode",
            "surge_seconds",
            "debtors",
            "upstream",
            "sites",
            "held",
            "warnings",
            "today",
            "last_hour",
            "fleet",
            "crawl",
            "people",
            "top",
            "history",
            "ban_list",
        ];
        let copied = keys.map(|key| (key, overview.get(key).cloned().unwrap_or_default()));
        let run = local.map(|(path, instance)| describe(&instance, &path.display().to_string()));
        let own = [
            ("bans", json!(count("ban"))),
            ("allows", json!(count("allow"))),
            ("challenges", json!(count("challenge"))),
            ("day", json!(day)),
            ("run", json!(run)),
        ];
        let status = Value::from_iter(copied.into_iter().chain(own));
        match format {
            Format::Json => print_json(&status),
            Format::Text => print_lines(&in_words(&status)),
        }
    }
}

fn describe(instance: &Instance, state: &str) -> Value {
    let site = |(host, url): &(_, String)| json!({"host": host, "upstream": url, "upstream_error": Upstream::reach(url).err()});
    let sites = Vec::from_iter(instance.upstreams.iter().map(site));
    let usual = |key| sites.iter().find(|site| field(site, "host").is_empty()).and_then(|site| site.get(key));
    json!({
        "pid": instance.pid,
        "started": clock::iso_8601(instance.started),
        "url": instance.url,
        "upstream": usual("upstream"),
        "upstream_error": usual("upstream_error"),
        "sites": sites,
        "policy": instance.policy,
        "policy_error": instance.policy_error,
        "state": state,
        "state_error": instance.state_error.as_ref().or(instance.state_damage.as_ref()),
        "history_error": instance.history_error.as_ref().or(instance.history_damage.as_ref()),
    })
}

fn in_words(status: &Value) -> Vec<String> {
    let text = |name: &str| field(status, name);
    let list = |name| status.get(name).and_then(Value::as_array).into_iter().flatten();
    let mut rows = vec![("Stile", format!("{}, in mode {}", text("version"), text("mode")))];
    let differing = list("sites").filter(|site| field(site, "mode") != text("mode"));
    rows.extend(
        differing.map(|site| ("Except", format!("{} is in mode {}", field(site, "host"), field(site, "mode")))),
    );
    if !text("run").is_empty() {
        let running = format!("at {} since {}, as process {}", text("run/url"), text("run/started"), text("run/pid"));
        rows.push(("Running", running));
        rows.extend(status.pointer("/run/sites").and_then(Value::as_array).into_iter().flatten().map(|site| {
            let health = Some(field(site, "upstream_error")).filter(|cause| !cause.is_empty());
            let health = health.map_or("is up".into(), |cause| format!("is down: {cause}"));
            ("Upstream", format!("{}{} {health}", host_of(site), field(site, "upstream")))
        }));
        rows.extend([
            ("Policy", Some(text("run/policy")).filter(|path| !path.is_empty()).unwrap_or("the defaults".into())),
            ("Not applied", text("run/policy_error")),
            ("State", text("run/state")),
            ("Warning", text("run/state_error")),
            ("Warning", text("run/history_error")),
        ]);
    }
    let fleet = match text("fleet/connected").as_str() {
        "true" => format!("{} proxies", text("fleet/node_count")),
        "false" => "out of reach".into(),
        _ => String::new(),
    };
    let surge = Some(text("surge_seconds")).filter(|seconds| seconds != "0");
    let challenged = Some(text("challenges")).filter(|count| count != "0").map(|count| format!(", {count} challenged"));
    rows.extend(summary::figures(status));
    rows.extend([
        ("Addresses", format!("{} banned, {} allowed{}", text("bans"), text("allows"), challenged.unwrap_or_default())),
        ("Surge", surge.map_or("none".into(), |seconds| format!("on, for {seconds} s more"))),
        ("In debt", Vec::from_iter(list("debtors").map(|debtor| field(debtor, "group"))).join(", ")),
        ("Fleet", fleet),
    ]);
    rows.extend(load(status));
    rows.extend(list("warnings").filter_map(Value::as_str).map(|warning| ("Warning", warning.into())));
    rows.extend(bans::nearly_full(status).map(|warning| ("Warning", warning)));
    let rows = rows.iter().filter(|(_, value)| !value.is_empty()).map(|(label, value)| format!("{label:12} {value}"));
    summary::answers(status).into_iter().chain(rows).collect()
}

/// How the upstream is coping, and who waits. A proxy of an earlier release reports neither.
fn load(status: &Value) -> Vec<(&'static str, String)> {
    let list = |pointer| status.pointer(pointer).and_then(Value::as_array).into_iter().flatten();
    let times = |of: &Value| format!("{} ms, usually {} ms", field(of, "answer_ms"), field(of, "usual_ms"));
    let since = |of: &Value| clock::iso_8601(field(of, "since").parse().unwrap_or(0));
    let kind = |kind: &Value| format!("{}% for {}: {}", field(kind, "percent"), field(kind, "kind"), times(kind));
    let hold = |hold: &Value| {
        let cause = if field(hold, "cause") == "overload" { "by the overload" } else { "for new URLs" };
        format!("{}, {cause}, since {}: {} requests", field(hold, "who"), since(hold), field(hold, "requests"))
    };
    let mut rows = Vec::new();
    for upstream in status.get("upstream").into_iter().chain(list("/sites")) {
        let state = match field(upstream, "state").as_str() {
            "overloaded" => format!("overloaded since {}; answers take {}", since(upstream), times(upstream)),
            "coping" => format!("coping; answers take {}", times(upstream)),
            "down" => "every answer is a failure".into(),
            "quiet" if list("/sites").next().is_none() => "no answers in the last minute".into(),
            _ => continue,
        };
        let kinds = upstream.get("kinds").and_then(Value::as_array).into_iter().flatten();
        rows.push(("Load", host_of(upstream) + &state));
        rows.extend(kinds.take(3).map(|entry| ("Time spent", kind(entry))));
    }
    let label = if field(status, "mode") == "observe" { "Would wait" } else { "Waiting" };
    rows.extend(list("/held").map(|entry| (label, hold(entry))));
    rows
}

/// The start of a row that is about one of several sites.
fn host_of(site: &Value) -> String {
    Some(field(site, "host")).filter(|host| !host.is_empty()).map(|host| host + ": ").unwrap_or_default()
}
