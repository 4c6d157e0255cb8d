//! The lines of a text list: bare addresses, columns, and the directives of servers and firewalls.

use std::borrow::Cow;
use std::net::IpAddr;

use super::Trust;
use super::found::Found;
use super::words::{self, Role, Word};
use crate::networks::Networks;
use crate::networks::builder::AddressRange;

/// A longer line is read in pieces, so that no step takes long.
const MAX_PIECE_BYTES: usize = 4096;
const SEPARATORS: [char; 11] = [' ', '\t', ',', ';', '|', '"', '\'', '=', '(', ')', '}'];
const COLUMN_NAMES: [&str; 8] = ["ip", "addr", "net", "cidr", "range", "prefix", "start", "host"];
/// Tor's exit list has these three lines before each address.
const TOR_LINES: [&str; 3] = ["ExitNode ", "Published ", "LastStatus "];

#[derive(Default)]
pub struct TextEntries {
    has_read_a_line: bool,
    /// Whether the heading, or an earlier line, has shown that two addresses are the ends of a range.
    has_ranges: bool,
    has_lengths: bool,
    /// Present after a piece that did not end its line, and true if a comment has begun in that line.
    within_line: Option<bool>,
}

impl TextEntries {
    /// Reads the first line of `rest`, or a piece of it, and returns how many bytes that took.
    pub fn read_line(&mut self, rest: &[u8], found: &mut Found) -> Result<usize, String> {
        let window = rest.get(..MAX_PIECE_BYTES).unwrap_or(rest);
        let end = memchr::memchr2(b'\r', b'\n', window).or((window.len() == rest.len()).then_some(rest.len()));
        let last_gap = || window.iter().rposition(|byte| SEPARATORS.contains(&char::from(*byte)));
        let length = end.or_else(last_gap).unwrap_or(window.len());
        let (line, after) = rest.split_at(length);
        let line = String::from_utf8_lossy(line);
        // Files that were joined keep their byte-order marks.
        let line = line.trim_start_matches('\u{feff}').trim();
        let text = if self.within_line == Some(true) { "" } else { without_comment(line) };
        if !text.is_empty() && !TOR_LINES.iter().any(|start| text.starts_with(start)) {
            self.read_words(text, end.is_some() && self.within_line.is_none(), found)?;
            self.has_read_a_line = true;
        }
        self.within_line = end.is_none().then_some(text.len() < line.len());
        found.line += usize::from(end.is_some());
        Ok(length + if after.starts_with(b"\r\n") { 2 } else { 1 })
    }

    fn read_words(&mut self, text: &str, is_whole_line: bool, found: &mut Found) -> Result<(), String> {
        if let Some(network) = Networks::parse_entry(text) {
            return found.add(AddressRange::of(network));
        }
        let Some(text) = &without_destination(text) else {
            found.report(text, "applies to every address but this, and was left out");
            return Ok(());
        };
        let words = joined(text.split(SEPARATORS).filter(|word| !word.is_empty()).map(Word::read));
        let first_entry = words.iter().position(|word| matches!(word, Word::Address(_) | Word::Range(_)));
        let Some(first_entry) = first_entry.filter(|index| !is_prose(text, *index)) else {
            if !self.take_as_heading(text, &words) {
                found.reject(text);
            }
            return Ok(());
        };
        if stated_trust(text).is_some_and(|trust| trust != found.trust) {
            found.report(text, "says the opposite of what the list is for, and was left out");
            return Ok(());
        }
        let is_entry = |word: &&Word<'_>| matches!(word, Word::Address(_) | Word::Range(_));
        match (words.get(first_entry..).unwrap_or_default(), words.iter().filter(is_entry).count()) {
            ([Word::Address(first), Word::Address(last), ..], 2) if is_whole_line => {
                return self.read_pair(*first, *last, found);
            }
            ([Word::Address(address), Word::Other(length), ..], 1) => {
                let range = words::network(*address, length);
                if let Some(range) = range.filter(|_| self.has_lengths || length.starts_with('/')) {
                    return found.add(range);
                }
                if range.is_some_and(|range| range.starts_a_block_at(*address)) {
                    found.report(text, "was read as one address; write a slash before a prefix length");
                }
            }
            _ => {}
        }
        for word in words {
            match word {
                Word::Address(address) => found.add(AddressRange::of(address.into()))?,
                Word::Range(range) => found.add(range)?,
                Word::Broken(text) => found.reject(text),
                Word::Other(_) => {}
            }
        }
        Ok(())
    }

    /// Two addresses side by side may be two entries, or the ends of one.
    pub fn read_pair(&mut self, first: IpAddr, last: IpAddr, found: &mut Found) -> Result<(), String> {
        let range = AddressRange::between(first, last);
        if let Some(range) = range.filter(|range| self.has_ranges || range.has_round_ends()) {
            self.has_ranges = true;
            return found.add(range);
        }
        if range.is_some_and(AddressRange::is_small) {
            found.report(
                &format!("{first} {last}"),
                "was read as two addresses; write a dash between the ends of a range",
            );
        }
        [first, last].into_iter().try_for_each(|address| found.add(AddressRange::of(address.into())))
    }

    /// The first line of a sheet names its columns.
    fn take_as_heading(&mut self, text: &str, words: &[Word<'_>]) -> bool {
        let roles: Vec<_> = text.split([',', ';', '\t', '|']).chain(text.split(' ')).filter_map(Role::of).collect();
        let names_a_range = roles.contains(&Role::First) && roles.contains(&Role::Last);
        let lower = text.to_ascii_lowercase();
        let is_heading = !self.has_read_a_line
            && words.iter().all(|word| matches!(word, Word::Other(_)))
            && (names_a_range || COLUMN_NAMES.iter().any(|name| lower.contains(name)));
        if is_heading {
            (self.has_ranges, self.has_lengths) = (names_a_range, roles.contains(&Role::Length));
        }
        is_heading
    }
}

/// Joins an address to its netmask, and the ends of a range that has spaces around its dash.
fn joined<'a>(words: impl Iterator<Item = Word<'a>>) -> Vec<Word<'a>> {
    let mut joined = Vec::new();
    for word in words {
        let (used, range) = match (joined.as_slice(), word) {
            ([.., Word::Address(first), Word::Other("-" | "–" | "to")], Word::Address(last)) => {
                (2, AddressRange::between(*first, last))
            }
            ([.., Word::Address(address)], Word::Address(IpAddr::V4(mask))) if mask.octets().starts_with(&[255]) => {
                (1, words::network(*address, &mask.to_string()))
            }
            _ => (0, None),
        };
        joined.truncate(joined.len() - range.map_or(0, |_| used));
        joined.push(range.map_or(word, Word::Range));
    }
    joined
}

/// A semicolon after a space starts a comment, as in Spamhaus's lists, unless an address follows it.
fn without_comment(line: &str) -> &str {
    let is_in_url =
        |at: usize| line.get(..at).is_some_and(|before| before.ends_with("http:") || before.ends_with("https:"));
    let starts_comment = |(at, _): &(usize, &str)| {
        let (before, after) = line.split_at(*at);
        let next = after.split(SEPARATORS).find(|word| !word.is_empty()).map(Word::read);
        before.is_empty() || before.ends_with([' ', '\t']) && !matches!(next, Some(Word::Address(_) | Word::Range(_)))
    };
    let slashes = line.match_indices("//").map(|(at, _)| at).find(|at| !is_in_url(*at));
    let semicolon = line.match_indices(';').find(starts_comment).map(|(at, _)| at);
    let end = [line.find('#'), slashes, semicolon].into_iter().flatten().min();
    end.and_then(|end| line.get(..end)).unwrap_or(line).trim_end()
}

/// What a directive, a firewall's rule or a log line does to its addresses. The first word that says so decides.
fn stated_trust(text: &str) -> Option<Trust> {
    if text.get(..8).is_some_and(|start| start.eq_ignore_ascii_case("require ")) {
        return Some(if text.contains(" not ") { Trust::Restricts } else { Trust::Grants });
    }
    text.split(SEPARATORS).find_map(words::trust_of)
}

/// An iptables rule is about its source. `None` if it applies to every source but the one that it names.
fn without_destination(text: &str) -> Option<Cow<'_, str>> {
    if !text.contains(" -j ") {
        return Some(text.into());
    }
    let words: Vec<_> = text.split(' ').collect();
    let is_source = |word: &str| matches!(word, "-s" | "--source" | "--src-range");
    let is_negated = words.windows(2).any(|pair| pair.contains(&"!") && pair.iter().any(|word| is_source(word)));
    let before = [""].into_iter().chain(words.iter().copied());
    let kept = before.zip(&words).filter(|(flag, _)| !matches!(*flag, "-d" | "--destination" | "--dst-range"));
    (!is_negated).then(|| Vec::from_iter(kept.map(|(_, word)| *word)).join(" ").into())
}

/// An error message such as "Too many requests from 192.0.2.1" must not pass for a list.
fn is_prose(text: &str, words_before_entry: usize) -> bool {
    let is_word = |word: &str| word.trim_end_matches([':', '.', ',']).bytes().all(|byte| byte.is_ascii_alphabetic());
    words_before_entry >= 3 && text.split(' ').take(3).all(is_word) && !is_directive(text)
}

fn is_directive(text: &str) -> bool {
    text.split(' ').next().and_then(|verb| stated_trust(&format!("{verb} "))).is_some() || text.contains(" -j ")
}
