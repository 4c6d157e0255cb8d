//! Decisions as a file that a spreadsheet opens safely.

use serde_json::Value;

use crate::time::{Seconds, iso_8601};

const COLUMNS: [&str; 18] = [
    "time",
    "reference",
    "action",
    "would",
    "challenge",
    "reason",
    "mode",
    "address",
    "verdict",
    "score",
    "signals",
    "tool",
    "country",
    "method",
    "host",
    "path",
    "user_agent",
    "count",
];

/// The file starts with a byte-order mark, without which Excel misreads UTF-8.
pub fn render(lines: &[String]) -> String {
    let mut csv = format!("\u{feff}{}\r\n", COLUMNS.join(","));
    for decision in lines.iter().filter_map(|line| serde_json::from_slice::<Value>(line.as_bytes()).ok()) {
        csv += &COLUMNS.map(|column| cell(column, decision.get(column))).join(",");
        csv += "\r\n";
    }
    csv
}

fn cell(column: &str, value: Option<&Value>) -> String {
    match value {
        Some(Value::Number(time)) if column == "time" => iso_8601(time.as_u64().unwrap_or(0) as Seconds),
        Some(Value::Number(number)) => number.to_string(),
        Some(Value::Array(signals)) => {
            Vec::from_iter(signals.iter().filter_map(|signal| signal.get(0)?.as_str())).join(" ")
        }
        Some(Value::String(text)) => quoted(text),
        _ => String::new(),
    }
}

/// A spreadsheet runs a cell that starts like a formula, quoted or not, and some split cells at `;`.
fn quoted(text: &str) -> String {
    let is_formula = |part: &str| {
        part.trim_start_matches(|letter: char| letter == '"' || letter.is_whitespace())
            .starts_with(['=', '+', '-', '@'])
    };
    let parts: Vec<_> =
        text.split(';').map(|part| if is_formula(part) { format!("'{part}") } else { part.into() }).collect();
    format!("\"{}\"", parts.join(";").replace('"', "\"\""))
}
