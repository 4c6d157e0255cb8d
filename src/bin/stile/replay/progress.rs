//! A line on the terminal that shows how far a log has been read.

use std::cell::Cell;
use std::io::{self, Read, Write};
use std::rc::Rc;

use crate::output::grouped;

/// A few times a second.
const LINES_BETWEEN: u64 = 50_000;

pub struct Progress {
    is_shown: bool,
    /// Of the files as they are on disk; `None` for a pipe.
    total: Option<u64>,
    read: Rc<Cell<u64>>,
}

struct Counted(Box<dyn Read>, Rc<Cell<u64>>);

impl Progress {
    pub fn new(is_shown: bool, total: Option<u64>) -> Self {
        Self { is_shown, total, read: Rc::default() }
    }

    pub fn watch(&self, source: Box<dyn Read>) -> Box<dyn Read> {
        Box::new(Counted(source, self.read.clone()))
    }

    pub fn show(&self, lines: u64) {
        if self.is_shown && lines.is_multiple_of(LINES_BETWEEN) {
            let percent = self.total.and_then(|total| (self.read.get() * 100).checked_div(total));
            let percent = percent.map(|percent| format!(", {}%", percent.min(100))).unwrap_or_default();
            let _ = write!(io::stderr(), "\r{} lines{percent}", grouped(lines));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_shown {
            let _ = write!(io::stderr(), "\r{:40}\r", "");
        }
    }
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|length| self.1.set(self.1.get() + *length as u64))
    }
}
