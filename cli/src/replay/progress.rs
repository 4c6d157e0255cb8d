//! A bar on standard error that shows how far a log has been read.

use std::io::Read;

use console::Term;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::output::grouped;

/// The count of lines is updated this seldom, since formatting it costs more than reading a line.
const LINES_BETWEEN: u64 = 50_000;
const DRAWS_PER_SECOND: u8 = 5;

pub struct Progress(ProgressBar);

impl Progress {
    /// `total` is the size of the files as they are on disk, or `None` for a pipe.
    /// The bar is shown only on a terminal, unless it `is_forced`.
    pub fn new(is_forced: bool, total: Option<u64>) -> Self {
        let target = match is_forced {
            true => ProgressDrawTarget::term_like_with_hz(Box::new(Term::buffered_stderr()), DRAWS_PER_SECOND),
            false => ProgressDrawTarget::stderr_with_hz(DRAWS_PER_SECOND),
        };
        let template = if total.is_some() { "{msg}, {percent}% {bar:30} {eta} left" } else { "{msg}" };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(
            ProgressBar::with_draw_target(total, target)
                .with_style(style)
                .with_message("0 lines")
                .with_finish(ProgressFinish::AndClear),
        )
    }

    pub fn watch(&self, source: Box<dyn Read>) -> Box<dyn Read> {
        Box::new(self.0.wrap_read(source))
    }

    pub fn show(&self, lines: u64) {
        if lines.is_multiple_of(LINES_BETWEEN) {
            self.0.set_message(format!("{} lines", grouped(lines)));
            self.0.force_draw();
        }
    }
}
