//! `stile signals`

use std::io::{self, IsTerminal};

use serde_json::{Value, json};
use stile_filter::tools::Signal;

use crate::output::{Format, field, print, print_json, print_lines, table};

/// With less room than this for the meanings, lines are left for the terminal to break.
const MIN_COLUMNS: usize = 24;

pub fn run(format: Format) -> Result<(), String> {
    match format {
        Format::Json => print_json(&signal_list()),
        Format::Text if io::stdout().is_terminal() => print_lines(&aligned(console::Term::stdout().size().1.into())),
        Format::Text => print(signal_table().trim_end()),
    }
}

/// The catalogue, as the rows of a Markdown table.
fn signal_table() -> String {
    let row = |signal: &Signal| {
        let entry = signal.entry();
        let group = format!("{} ({})", entry.group.name(), entry.group.cap());
        format!("| `{}` | {group} | {} | {} | {} |\n", entry.id, entry.points, entry.meaning, entry.lookalike)
    };
    let rows: String = Signal::ALL.iter().map(row).collect();
    format!("| Signal | Group (cap) | Points | Meaning | Innocent lookalike |\n|---|---|---|---|---|\n{rows}")
}

/// The catalogue, as a JSON list.
fn signal_list() -> Value {
    let describe = |signal: &Signal| {
        let entry = signal.entry();
        json!({
            "id": entry.id,
            "group": entry.group.name(),
            "cap": entry.group.cap(),
            "points": entry.points,
            "meaning": entry.meaning,
            "lookalike": entry.lookalike,
        })
    };
    Signal::ALL.iter().map(describe).collect()
}

fn aligned(columns: usize) -> Vec<String> {
    let list = signal_list();
    let signals = list.as_array().into_iter().flatten();
    let widest = |name| signals.clone().map(|signal| field(signal, name).len()).max().unwrap_or(0);
    let room = columns.saturating_sub(widest("id") + widest("group") + "POINTS".len() + 6).max(MIN_COLUMNS);
    let rows = signals.clone().flat_map(|signal| {
        let mut first = ["id", "group", "points"].map(|name| field(signal, name));
        wrapped(&field(signal, "meaning").replace('`', ""), room).into_iter().map(move |meaning| {
            let [id, group, points] = std::mem::take(&mut first);
            [id, group, points.trim_end_matches(".0").into(), meaning]
        })
    });
    table(["SIGNAL", "GROUP", "POINTS", "MEANING"], rows)
}

fn wrapped(text: &str, room: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < room) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.into()),
        }
    }
    lines
}

#[test]
fn the_table_fits_a_terminal() {
    let lines = aligned(80);
    assert!(lines.iter().any(|line| line.starts_with("declared-bot ")));
    assert_eq!(lines.iter().find(|line| line.chars().count() > 80), None);
}
