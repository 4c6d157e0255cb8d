//! What a list has given so far: its entries, and what could not be read.

use super::Trust;
use crate::networks::Builder;
use crate::networks::builder::AddressRange;

const MAX_ENTRIES: usize = 500_000;
const QUOTED_BYTES: usize = 60;

/// One entry of a list of bans, or one problem in it.
pub struct Item {
    /// Counted from 1. In JSON it is the line on which the document starts.
    pub line: usize,
    /// An address or a range, or else the text that is in question.
    pub text: String,
    pub problem: Option<&'static str>,
}

pub struct Found {
    pub trust: Trust,
    pub builder: Builder,
    pub entries: usize,
    /// The number of the line that is being read.
    pub line: usize,
    bad_lines: usize,
    problems: usize,
    first_problem: Option<String>,
    /// Present if everything is to be listed, and nothing merged.
    items: Option<Vec<Item>>,
}

impl Found {
    pub fn new(trust: Trust) -> Self {
        let builder = Builder::default();
        Self { trust, builder, entries: 0, line: 1, bad_lines: 0, problems: 0, first_problem: None, items: None }
    }

    pub fn itemising() -> Self {
        Self { items: Some(Vec::new()), ..Self::new(Trust::Restricts) }
    }

    pub fn into_items(self) -> Vec<Item> {
        self.items.unwrap_or_default()
    }

    pub fn add(&mut self, range: AddressRange) -> Result<(), String> {
        if self.entries == MAX_ENTRIES {
            return Err(format!("the list has over {MAX_ENTRIES} entries"));
        }
        match (self.trust, &mut self.items) {
            (Trust::Grants, _) if range.is_vast() => {
                return Err(format!(r#""{range}" is too wide to trust: the limit is /8 for IPv4 and /16 for IPv6"#));
            }
            // Bogon lists hold these, and would shut out the site's own proxies and staff.
            (Trust::Restricts, _) if range.covers_a_private_block() => {
                self.report(&range.to_string(), "covers a private block");
                return Ok(());
            }
            (_, Some(items)) => items.push(Item { line: self.line, text: range.to_string(), problem: None }),
            _ => self.builder.add_range(range),
        }
        self.entries += 1;
        Ok(())
    }

    /// For text that should have been an entry. Too many of these refuse the list.
    pub fn reject(&mut self, text: &str) {
        self.bad_lines += 1;
        self.report(text, "is not an address or a CIDR range");
    }

    /// For what was left out on purpose, or could be read in another way. `problem` continues a sentence.
    pub fn report(&mut self, text: &str, problem: &'static str) {
        self.problems += 1;
        let text = (0..=QUOTED_BYTES).rev().find_map(|end| text.get(..end)).unwrap_or_default();
        self.first_problem.get_or_insert_with(|| format!("line {}: {text:?} {problem}", self.line));
        if let Some(items) = self.items.as_mut().filter(|items| items.len() < MAX_ENTRIES) {
            items.push(Item { line: self.line, text: text.into(), problem: Some(problem) });
        }
    }

    pub fn check(&self) -> Result<(), String> {
        let is_mostly_good = self.bad_lines <= 2 || self.bad_lines * 10 <= self.bad_lines + self.entries;
        match (self.entries, self.skipped()) {
            _ if self.items.is_some() => Ok(()),
            (0, None) => Err("the list has no entry".into()),
            (0, Some(skipped)) => Err(format!("the list has no entry; {skipped}")),
            (_, Some(skipped)) if !is_mostly_good => Err(format!("more than a tenth of the lines are bad; {skipped}")),
            _ => Ok(()),
        }
    }

    pub fn skipped(&self) -> Option<String> {
        let first = self.first_problem.clone()?;
        Some(if self.problems == 1 { first } else { format!("{first} (and {} more)", self.problems - 1) })
    }
}
