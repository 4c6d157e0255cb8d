//! Reads any number of logs as one, in the order of their times.
//!
//! A file is opened only when its first time is reached, so a thousand rotated files need few at once.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::mpsc::SyncSender;

use super::Replay;
use super::batch::Batch;
use super::formats::Parser;
use super::lines::Lines;
use super::progress::Progress;
use super::reading::{self, Reading};
use crate::files;

/// One log that is being read.
struct Source<'a> {
    path: &'a Path,
    lines: Lines,
    number: u64,
    parser: Parser<'a>,
    /// The next entry, if the log has not ended.
    next: Batch,
}

pub fn read(flags: &Replay, batches: &SyncSender<Batch>) -> Result<Reading, String> {
    // A wrong name should not wait until the files before it have been read.
    let sizes = flags.logs.iter().map(|path| match path.metadata() {
        _ if path == Path::new("-") => Ok(None),
        Ok(file) => Ok(file.is_file().then_some(file.len())),
        Err(error) => Err(format!("{}: {error}", path.display())),
    });
    let sizes = sizes.collect::<Result<Vec<_>, _>>()?;
    let progress = Progress::new(flags.progress, sizes.iter().copied().sum());
    let mut unopened = Vec::new();
    for (path, size) in flags.logs.iter().zip(sizes) {
        // A pipe can be read only once, so it is open from the start.
        let first = size.map(|_| Source::open(path, flags, None, &mut Reading::default())).transpose()?;
        unopened.push((first.and_then(|source| source.time()), path));
    }
    unopened.sort_by_key(|(first, _)| *first);
    let (mut unopened, mut open) = (unopened.into_iter().peekable(), Vec::<Source<'_>>::new());
    let (mut reading, mut batch) = (Reading::default(), Batch::default());
    let send = |batch| batches.send(batch).map_err(|_| "the replay ended early");
    loop {
        open.retain(|source| source.time().is_some());
        let earliest = open.iter_mut().min_by_key(|source| source.time());
        let now = earliest.as_ref().and_then(|source| source.time());
        if let Some((_, path)) = unopened.next_if(|(first, _)| now.is_none() || *first <= now) {
            open.push(Source::open(path, flags, Some(&progress), &mut reading)?);
            continue;
        }
        let Some(source) = earliest else { break };
        source.next.entries().for_each(|entry| batch.push(&entry));
        source.advance(&mut reading)?;
        progress.show(reading.lines);
        if batch.is_full() {
            send(std::mem::take(&mut batch))?;
        }
    }
    send(batch)?;
    reading.finish()
}

impl<'a> Source<'a> {
    fn open(
        path: &'a Path,
        flags: &'a Replay,
        progress: Option<&Progress>,
        reading: &mut Reading,
    ) -> Result<Self, String> {
        let watched =
            files::open(path).map(|file| progress.into_iter().fold(file, |file, progress| progress.watch(file)));
        let lines = watched.and_then(Lines::new).map_err(|error| failure(path, &error))?;
        let parser = Parser::new(flags.format.as_ref(), flags.host.as_deref())?;
        let mut source = Self { path, lines, number: 0, parser, next: Batch::default() };
        source.advance(reading).map(|()| source)
    }

    fn time(&self) -> Option<u32> {
        self.next.first_time()
    }

    /// Reads on until a line gives an entry, or the log ends.
    fn advance(&mut self, reading: &mut Reading) -> Result<(), String> {
        self.next.clear();
        while self.next.first_time().is_none() {
            let Some(line) = self.lines.next().map_err(|error| failure(self.path, &error))? else { break };
            self.number += 1;
            let text = line.as_deref().unwrap_or_default();
            if line.is_ok() && (text.is_empty() || self.parser.take_heading(text)) {
                continue;
            }
            let outcome = (line.as_ref().map_err(|cause| *cause))
                .and_then(|line| reading::refuse_own_log(line))
                .and_then(|()| self.parser.parse(text, &mut |entry| self.next.push(entry)));
            reading.add(outcome, text, self.path, self.number);
        }
        Ok(())
    }
}

fn failure(path: &Path, error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::UnexpectedEof => format!("{}: the gzip data is cut short", path.display()),
        _ => format!("{}: {error}", path.display()),
    }
}
