//! `stile decisions`

use clap::Args;
use serde_json::{Value, json};

use super::Target;
use crate::clock;
use crate::output::{Format, field, print, print_json, print_lines, table};

const AGENT_CHARACTERS: usize = 50;

#[derive(Args)]
pub struct Decisions {
    /// Accepted for those who know `cscli decisions list`
    #[arg(hide = true, value_parser = ["list"])]
    list: Option<String>,
    /// Only this address or range
    #[arg(long, visible_alias = "ip")]
    address: Option<String>,
    /// Only this outcome
    #[arg(long, value_parser = ["forward", "challenge", "block", "throttle"])]
    action: Option<String>,
    /// Only this verdict
    #[arg(long, value_parser = ["human", "browser", "unverified", "good-bot", "suspect", "bot"])]
    verdict: Option<String>,
    /// Only the one with this reference, as a block page shows it
    #[arg(long)]
    reference: Option<String>,
    /// Only this reason, such as gate or new-urls
    #[arg(long)]
    reason: Option<String>,
    /// Only this host
    #[arg(long)]
    host: Option<String>,
    /// Only paths that hold this text
    #[arg(long)]
    path: Option<String>,
    /// Only this kind of URL, as `stile status` writes it
    #[arg(long)]
    kind: Option<String>,
    /// Only user agents that hold this text
    #[arg(long)]
    agent: Option<String>,
    /// Only this ASN
    #[arg(long)]
    asn: Option<String>,
    /// Only this country, by its code
    #[arg(long)]
    country: Option<String>,
    /// Only from this time on: 2h for two hours ago, or a day or a time in UTC, such as 2026-01-05T10:00
    #[arg(long, value_name = "TIME", value_parser = clock::parse)]
    since: Option<u32>,
    /// Only before this time
    #[arg(long, value_name = "TIME", value_parser = clock::parse)]
    until: Option<u32>,
    /// How many to show, newest first
    #[arg(long, short = 'n', default_value = "50")]
    limit: usize,
    #[command(flatten)]
    target: Target,
}

impl Decisions {
    pub fn run(self, format: Format) -> Result<(), String> {
        let filters = [
            ("address", self.address),
            ("action", self.action),
            ("verdict", self.verdict),
            ("reference", self.reference),
            ("reason", self.reason),
            ("host", self.host),
            ("path", self.path),
            ("kind", self.kind),
            ("agent", self.agent),
            ("asn", self.asn),
            ("country", self.country),
            ("from", self.since.map(|time| time.to_string())),
            ("until", self.until.map(|time| time.to_string())),
        ];
        let given = filters.into_iter().filter_map(|(name, value)| Some((name, value?)));
        let answer =
            self.target.api()?.call("GET", "decisions", &Vec::from_iter(given.chain([("export", "json".into())])))?;
        let all = answer.get("decisions").and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
        let shown = all.get(..self.limit).unwrap_or(all);
        if format == Format::Json {
            return print_json(&json!({"total": all.len(), "decisions": shown}));
        }
        if all.is_empty() {
            return print("No decisions were found among those that are kept.");
        }
        let heading = ["TIME", "ADDRESS", "ACTION", "VERDICT", "SCORE", "REASON", "REFERENCE", "REQUEST"];
        let more = (shown.len() < all.len())
            .then(|| format!("The newest {} of {}; --limit shows more.", shown.len(), all.len()));
        print_lines(&Vec::from_iter(table(heading, shown.iter().map(row)).into_iter().chain(more)))
    }
}

fn row(decision: &Value) -> [String; 8] {
    let text = |name| field(decision, name);
    let action = if text("would").is_empty() { text("action") } else { format!("would {}", text("would")) };
    let action = if text("count") == "1" { action } else { format!("{action} ×{}", text("count")) };
    let action = if text("passed") == "true" { format!("{action}, passed") } else { action };
    let reason =
        if text("cause").is_empty() { text("reason") } else { format!("{} ({})", text("reason"), text("cause")) };
    let agent: String = text("user_agent").chars().take(AGENT_CHARACTERS).collect();
    let request = format!("{} {}{} {agent:?}", text("method"), text("host"), text("path"));
    let time = clock::iso_8601(text("time").parse().unwrap_or(0));
    [time, text("address"), action, text("verdict"), text("score"), reason, text("reference"), request]
}
