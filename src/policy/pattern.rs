//! The operator's regular expressions.

use regex::bytes::{Regex, RegexBuilder};

use crate::config::ConfigError;

const MAX_COMPILED_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Case {
    Exact,
    Ignored,
}

impl Case {
    /// A pattern that can stand as one alternative among others.
    pub fn applied_to(self, pattern: &str) -> String {
        format!("(?{}:{pattern})", if self == Self::Ignored { "i" } else { "" })
    }
}

/// Matches bytes in linear time; classes such as `\w` and case folding are ASCII.
#[cold]
pub fn compile(path: &str, pattern: &str, case: Case) -> Result<Regex, ConfigError> {
    RegexBuilder::new(pattern)
        .unicode(false)
        .dot_matches_new_line(true)
        .case_insensitive(case == Case::Ignored)
        .size_limit(MAX_COMPILED_BYTES)
        .build()
        .map_err(|error| {
            // The crate draws the pattern over several lines; a log line has room for the last.
            let text = error.to_string();
            let cause = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
            ConfigError::new(path, format!("{pattern:?} is not a valid regex: {cause}"))
        })
}
