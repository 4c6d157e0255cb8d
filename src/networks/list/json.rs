//! The entries of a JSON list. Any string that reads as an address or a range is one, wherever it stands.

use std::net::IpAddr;

use super::Trust;
use super::found::Found;
use super::text::TextEntries;
use super::words::{self, Role, Word};
use crate::json::{Token, TokenKind};
use crate::networks::builder::AddressRange;

/// An object's fields can belong together, so plain addresses wait until it ends.
#[derive(Default)]
pub struct JsonEntries {
    /// Up to two, with what their keys say that they are.
    waiting: Vec<(IpAddr, Option<Role>)>,
    length: Option<String>,
    /// Which of the open containers are arrays, one bit for each, the innermost lowest.
    arrays: u128,
    rows: TextEntries,
}

impl JsonEntries {
    pub fn read(&mut self, token: &Token<'_>, found: &mut Found) -> Result<(), String> {
        let text = str::from_utf8(&token.value.bytes).unwrap_or_default().trim();
        let is_field = self.arrays & 1 == 0;
        let role = || Role::of(str::from_utf8(&token.key.bytes).ok().filter(|_| is_field)?);
        match token.kind {
            TokenKind::ObjectStart | TokenKind::ArrayStart => {
                self.arrays = self.arrays << 1 | u128::from(token.kind == TokenKind::ArrayStart);
                return Ok(());
            }
            TokenKind::End => {
                let is_row = self.arrays & 3 == 3;
                self.arrays >>= 1;
                return self.flush(is_row, found);
            }
            TokenKind::String if token.value.is_cut() => return Ok(()),
            _ if (text.len() <= 4 || text.starts_with("255.")) && role() == Some(Role::Length) => {
                self.length = Some(text.into());
                return Ok(());
            }
            // Its address may have been taken already, so the entry cannot just be left out.
            TokenKind::String if is_field && is_opposite(&token.key.bytes, text, found.trust) => {
                return Err(format!(
                    "an entry is marked {text:?}, the opposite of what the list is for; take those out first"
                ));
            }
            TokenKind::String => {}
            _ => return Ok(()),
        }
        let parts = text.replace(" - ", "-");
        let words: Vec<_> = parts.split([',', ';', ' ']).filter(|word| !word.is_empty()).map(Word::read).collect();
        // An address within a sentence is a remark, and no entry.
        if words.iter().any(|word| matches!(word, Word::Other(_))) {
            return Ok(());
        }
        for word in words {
            match word {
                Word::Address(address) => {
                    if self.waiting.len() == 2 {
                        self.flush(false, found)?;
                    }
                    self.waiting.push((address, role()));
                }
                Word::Range(range) => found.add(range)?,
                Word::Broken(text) | Word::Other(text) => found.report(text, "is not an address or a CIDR range"),
            }
        }
        Ok(())
    }

    fn flush(&mut self, is_row: bool, found: &mut Found) -> Result<(), String> {
        let (waiting, length) = (std::mem::take(&mut self.waiting), self.length.take());
        let range = match *waiting.as_slice() {
            [(first, Some(Role::First)), (last, Some(Role::Last))]
            | [(last, Some(Role::Last)), (first, Some(Role::First))] => AddressRange::between(first, last),
            [(first, _), (last, _)] if is_row => return self.rows.read_pair(first, last, found),
            [(address, _)] => length.and_then(|length| words::network(address, &length)),
            _ => None,
        };
        match range {
            Some(range) => found.add(range),
            None => waiting.into_iter().try_for_each(|(address, _)| found.add(AddressRange::of(address.into()))),
        }
    }
}

fn is_opposite(key: &[u8], value: &str, trust: Trust) -> bool {
    ["action", "mode", "type", "policy"].iter().any(|name| key.eq_ignore_ascii_case(name.as_bytes()))
        && words::trust_of(value).is_some_and(|stated| stated != trust)
}
