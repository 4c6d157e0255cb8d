//! `stile replay`

mod json;
mod lines;
mod progress;
mod record;
mod report;
mod text;
mod times;

use std::io::{self, ErrorKind, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Args;
use lines::Lines;
use progress::Progress;
use serde::Serialize;
use stile_filter::offline::replay;
use times::Times;

use crate::files;
use crate::output::{Format, print_json, print_lines};

#[derive(Args)]
pub struct Replay {
    /// Logs in the combined format, Envoy's default or JSON lines, plain or gzip, oldest first; - is standard input
    #[arg(required = true, value_name = "ACCESS_LOG")]
    logs: Vec<PathBuf>,
    /// The policy [default: Stile's defaults]
    #[arg(long, short)]
    policy: Option<PathBuf>,
    /// Also run this policy, and show what it would change
    #[arg(long, value_name = "OTHER_POLICY")]
    against: Option<PathBuf>,
    /// The host, for lines that name none
    #[arg(long)]
    host: Option<String>,
    /// Rows in each list of agents, addresses and paths
    #[arg(long, default_value_t = 5, value_name = "ROWS")]
    top: usize,
    /// Show progress even when standard error is not a terminal
    #[arg(long)]
    progress: bool,
}

#[derive(Default, Serialize)]
struct Reading {
    /// Without the empty ones.
    lines: u64,
    unreadable: u64,
    unreadable_causes: Vec<Cause>,
}

#[derive(Serialize)]
struct Cause {
    cause: &'static str,
    lines: u64,
    /// The line itself is not kept: it may hold someone's token.
    first_file: String,
    first_line: u64,
}

#[derive(Serialize)]
struct Outcome {
    #[serde(flatten)]
    reading: Reading,
    #[serde(flatten)]
    report: replay::Report,
}

impl Replay {
    pub fn run(self, format: Format) -> Result<(), String> {
        let against = self.against.as_deref().map(|path| files::policy(Some(path))).transpose()?;
        let mut replay = replay::Replay::new(&files::policy(self.policy.as_deref())?, against.as_ref())?;
        let reading = self.read_all(&mut replay)?;
        if reading.lines == reading.unreadable {
            return Err(match reading.unreadable_causes.first() {
                Some(Cause { cause, first_file, first_line, .. }) => {
                    format!("no line could be read; {first_file}, line {first_line}: {cause}")
                }
                None => "the log is empty".into(),
            });
        }
        let outcome = Outcome { reading, report: replay.report(self.top) };
        match format {
            Format::Json => print_json(&outcome),
            Format::Text => print_lines(&report::describe(&outcome)),
        }
    }

    fn read_all(&self, replay: &mut replay::Replay) -> Result<Reading, String> {
        // A wrong name should not wait until the files before it have been read.
        let sizes = self.logs.iter().map(|path| match path.metadata() {
            _ if path == Path::new("-") => Ok(None),
            Ok(file) => Ok(file.is_file().then_some(file.len())),
            Err(error) => Err(format!("{}: {error}", path.display())),
        });
        let total = sizes.collect::<Result<Vec<_>, _>>()?.into_iter().sum();
        let progress = Progress::new(self.progress || io::stderr().is_terminal(), total);
        let (mut reading, mut times) = (Reading::default(), Times::new()?);
        for path in &self.logs {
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
                if let Err(cause) = line.and_then(|line| self.see(&line, &mut times, replay)) {
                    reading.skip(cause, path, number);
                }
            }
        }
        reading.unreadable_causes.sort_by_key(|cause| std::cmp::Reverse(cause.lines));
        Ok(reading)
    }

    fn see(&self, line: &str, times: &mut Times, replay: &mut replay::Replay) -> Result<(), &'static str> {
        if line == "[" || line.starts_with("[{") {
            return Err("it is a JSON array, not one object a line; `jq -c '.[]'` converts it");
        }
        let record = if line.starts_with('{') { json::parse(line) } else { text::parse(line) }?;
        replay.see(&record.entry(times, self.host.as_deref())?);
        Ok(())
    }
}

impl Reading {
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
