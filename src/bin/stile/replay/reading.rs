//! From files to batches of entries, with an account of the lines that could not be read.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::mpsc::SyncSender;

use serde::Serialize;

use super::batch::Batch;
use super::lines::Lines;
use super::progress::Progress;
use super::times::Times;
use super::{Replay, json, text};
use crate::explain::is_reference;
use crate::files;

const EVENT: &str = r#"{"event":""#;
const DECISION: &str = r#"{"event":"decision""#;
const OWN_LOG: &str =
    "it is from Stile's own decision log; replay needs the proxy's access log, which has every request";

#[derive(Default, Serialize)]
pub struct Reading {
    /// The number of lines that were not empty.
    lines: u64,
    pub unreadable: u64,
    pub unreadable_causes: Vec<Cause>,
}

#[derive(Serialize)]
pub struct Cause {
    pub cause: &'static str,
    pub lines: u64,
    /// The line itself is not kept: it may hold someone's token.
    pub first_file: String,
    pub first_line: u64,
}

pub fn read(flags: &Replay, batches: &SyncSender<Batch>) -> Result<Reading, String> {
    // A wrong name should not wait until the files before it have been read.
    let sizes = flags.logs.iter().map(|path| match path.metadata() {
        _ if path == Path::new("-") => Ok(None),
        Ok(file) => Ok(file.is_file().then_some(file.len())),
        Err(error) => Err(format!("{}: {error}", path.display())),
    });
    let total = sizes.collect::<Result<Vec<_>, _>>()?.into_iter().sum();
    let progress = Progress::new(flags.progress, total);
    let (mut reading, mut times, mut batch) = (Reading::default(), Times::new()?, Batch::default());
    let send = |batch| batches.send(batch).map_err(|_| "the replay ended early");
    for path in &flags.logs {
        let failure = |error: io::Error| match error.kind() {
            ErrorKind::UnexpectedEof => format!("{}: the gzip data is cut short", path.display()),
            _ => format!("{}: {error}", path.display()),
        };
        let mut lines = files::open(path).and_then(|file| Lines::new(progress.watch(file))).map_err(failure)?;
        for number in 1.. {
            let Some(line) = lines.next().map_err(failure)? else { break };
            if line.as_ref().is_ok_and(|line| line.is_empty()) {
                continue;
            }
            reading.lines += 1;
            progress.show(reading.lines);
            if let Err(cause) = line.and_then(|line| parse(&line, &mut times, flags.host.as_deref(), &mut batch)) {
                reading.skip(cause, path, number);
            }
            if batch.is_full() {
                send(std::mem::take(&mut batch))?;
            }
        }
    }
    send(batch)?;
    reading.unreadable_causes.sort_by_key(|cause| std::cmp::Reverse(cause.lines));
    Ok(reading)
}

fn parse(line: &str, times: &mut Times, host: Option<&str>, batch: &mut Batch) -> Result<(), &'static str> {
    if line == "[" || line.starts_with("[{") {
        return Err("it is a JSON array, not one object a line; `jq -c '.[]'` converts it");
    }
    let record = if line.starts_with('{') { json::parse(line) } else { text::parse(line) };
    // With the time that `stile run` adds, a decision or an event that has a URL would pass for a request.
    let has_no_method = record.as_ref().is_ok_and(|record| record.method.is_none() && record.request.is_none());
    if line.starts_with(DECISION) || has_no_method && line.starts_with(EVENT) {
        return Err(OWN_LOG);
    }
    let pushed = record.and_then(|record| record.entry(times, host).map(|entry| batch.push(&entry)));
    pushed.map_err(|cause| if holds_a_decision(line) { OWN_LOG } else { cause })
}

/// Whether the line has one of Stile's decisions, after a proxy's prefix or in the text format.
fn holds_a_decision(line: &str) -> bool {
    line.contains(DECISION) || line.rsplit_once(" ref=").is_some_and(|(_, last)| is_reference(last))
}

impl Reading {
    pub fn require_a_request(&self) -> Result<(), String> {
        if self.lines > self.unreadable {
            return Ok(());
        }
        // The proxy's other lines may outnumber the decisions, and say less.
        let own = self.unreadable_causes.iter().find(|known| known.cause == OWN_LOG);
        let Cause { cause, first_file, first_line, .. } =
            own.or(self.unreadable_causes.first()).ok_or("the log is empty")?;
        Err(format!("no line could be read; {first_file}, line {first_line}: {cause}"))
    }

    fn skip(&mut self, cause: &'static str, file: &Path, first_line: u64) {
        self.unreadable += 1;
        match self.unreadable_causes.iter_mut().find(|known| known.cause == cause) {
            Some(known) => known.lines += 1,
            None => self.unreadable_causes.push(Cause {
                cause,
                lines: 1,
                first_file: file.display().to_string(),
                first_line,
            }),
        }
    }
}
