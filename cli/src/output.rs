//! Everything that reaches the terminal. Text from a log or a request must not be able to drive it.

use std::io::{self, ErrorKind, Write};

use serde::Serialize;
use serde_json::Value;
pub use stile_filter::tools::grouped;

pub const CLOSED_PIPE: &str = "the output was closed";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Text,
    Json,
}

/// For Stile's own text. Unlike `println!`, it does not panic on a closed pipe.
pub fn print(text: &str) -> Result<(), String> {
    writeln!(io::stdout(), "{text}").map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => CLOSED_PIPE.into(),
        _ => format!("cannot write: {error}"),
    })
}

/// Prints lines that may hold anyone's text, without their control characters.
pub fn print_lines(lines: &[String]) -> Result<(), String> {
    lines.iter().try_for_each(|line| print(&harmless(line.trim_end_matches(' '))))
}

pub fn print_json(value: &impl Serialize) -> Result<(), String> {
    print(&harmless(&serde_json::to_string(value).map_err(|error| error.to_string())?))
}

/// One line on standard error.
pub fn say(line: &str) {
    let _ = writeln!(io::stderr(), "{}", harmless(line));
}

/// Escapes controls and the marks that reorder text, in JSON's way so that JSON stays JSON.
pub fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            shown += &format!("\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Lines with their columns aligned, under a heading.
pub fn table<const N: usize>(heading: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> Vec<String> {
    let rows = std::iter::once(heading.map(String::from)).chain(rows);
    let rows: Vec<_> = rows.map(|row| row.map(|cell| harmless(&cell))).collect();
    let mut widths = [0; N];
    for row in &rows {
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let line = |row: &[String; N]| {
        let padded: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        padded.trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

/// A variant's name, as the log and the policy spell it.
pub fn name_of(variant: impl Serialize) -> String {
    serde_json::json!(variant).as_str().unwrap_or_default().into()
}

/// A field of a JSON object as plain text, which is empty if the field is missing.
pub fn field(object: &Value, name: &str) -> String {
    match object.pointer(&format!("/{name}")) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    }
}

/// A field that is a whole number, or else 0.
pub fn number(object: &Value, name: &str) -> u64 {
    object.pointer(&format!("/{name}")).and_then(Value::as_u64).unwrap_or(0)
}

/// The items of a field that is a list.
pub fn items<'v>(object: &'v Value, name: &str) -> std::slice::Iter<'v, Value> {
    object.pointer(&format!("/{name}")).and_then(Value::as_array).map_or(&[][..], Vec::as_slice).iter()
}

#[test]
fn controls_are_spelt_out() {
    assert_eq!(harmless("é\x1b[2J\n\u{9b}\u{202e}"), r"é\u001b[2J\u000a\u009b\u202e");
}

#[test]
fn a_table_lines_up_its_columns() {
    let rows = [["é\n", "1"], ["", "22"]].map(|row| row.map(String::from));
    assert_eq!(table(["A", "B"], rows), ["A        B", "é\\u000a  1", "         22"]);
}
