//! An account of the lines that could not be read, and of those whose reading is in doubt.

use std::path::Path;

use serde::Serialize;

use super::formats::{Doubt, JSON_ARRAY};
use crate::explain::is_reference;

const EVENT: &str = r#"{"event":""#;
const DECISION: &str = r#"{"event":"decision""#;
const OWN_LOG: &str =
    "it is from Stile's own decision log; replay needs the proxy's access log, which has every request";

#[derive(Default, Serialize)]
pub struct Reading {
    /// The number of lines that were not empty.
    pub lines: u64,
    pub unreadable: u64,
    pub unreadable_causes: Vec<Cause>,
    /// What was assumed of lines that were read.
    pub doubts: Vec<Cause>,
}

#[derive(Serialize)]
pub struct Cause {
    pub cause: &'static str,
    pub lines: u64,
    /// The line itself is not kept: it may hold someone's token.
    pub first_file: String,
    pub first_line: u64,
}

/// With the time that `stile run` adds, a decision or an event that has a URL would pass for a request.
pub fn refuse_own_log(line: &str) -> Result<(), &'static str> {
    let is_own =
        line.starts_with(DECISION) || line.starts_with(EVENT) && !line.contains("method") && !line.contains("request");
    if is_own { Err(OWN_LOG) } else { Ok(()) }
}

/// Whether the line has one of Stile's decisions, after a proxy's prefix or in the text format.
fn holds_a_decision(line: &str) -> bool {
    line.contains(DECISION) || line.rsplit_once(" ref=").is_some_and(|(_, last)| is_reference(last))
}

impl Reading {
    /// Counts a line that was not empty. `text` is empty if it could not even be had.
    pub fn add(&mut self, outcome: Result<Doubt, &'static str>, text: &str, file: &Path, number: u64) {
        self.lines += 1;
        let (causes, cause) = match outcome {
            Ok(None) => return,
            Ok(Some(doubt)) => (&mut self.doubts, doubt),
            Err(cause) => {
                self.unreadable += 1;
                (&mut self.unreadable_causes, if holds_a_decision(text) { OWN_LOG } else { cause })
            }
        };
        match causes.iter_mut().find(|known| known.cause == cause) {
            Some(known) => known.lines += 1,
            None => causes.push(Cause { cause, lines: 1, first_file: file.display().to_string(), first_line: number }),
        }
    }

    /// Puts the commonest causes first. It fails if no line could be read.
    pub fn finish(mut self) -> Result<Self, String> {
        self.unreadable_causes.sort_by_key(|cause| std::cmp::Reverse(cause.lines));
        if self.lines > self.unreadable {
            return Ok(self);
        }
        // The other lines of such a file may outnumber these, and say less.
        let telling = self.unreadable_causes.iter().find(|known| [OWN_LOG, JSON_ARRAY].contains(&known.cause));
        let Cause { cause, first_file, first_line, .. } =
            telling.or(self.unreadable_causes.first()).ok_or("the log is empty")?;
        Err(format!("no line could be read; {first_file}, line {first_line}: {cause}"))
    }
}
