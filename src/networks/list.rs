//! Reads a published list of addresses, plain text or JSON, in steps.

use super::builder::AddressRange;
use super::{Builder, Networks, WorkBudget};
use crate::json::{JsonTokenizer, Token, TokenKind};

const MAX_ENTRIES: usize = 500_000;
/// Longer than any entry, even a range of two IPv6 addresses.
const MAX_ENTRY_BYTES: usize = 128;
/// JSON is read in pieces of this size, each of which costs this much of the work budget.
const JSON_PIECE: (usize, usize) = (64, 8);
const QUOTED_BYTES: usize = 60;

/// What being on the list does to a visitor, which decides what a careless entry could break.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Trust {
    Grants,
    Restricts,
}

#[derive(Debug)]
pub struct Loaded {
    pub networks: Networks,
    pub entries: usize,
    /// Names the first bad line.
    pub skipped: Option<String>,
}

pub struct ListReader {
    body: Vec<u8>,
    at: usize,
    stage: Stage,
    found: Found,
}

enum Stage {
    Utf16(fn([u8; 2]) -> u16),
    Start,
    Text,
    /// With the offset at which the JSON starts.
    Json(JsonTokenizer, usize),
    Merge,
}

struct Found {
    trust: Trust,
    builder: Builder,
    entries: usize,
    line_ends: usize,
    bad_lines: usize,
    first_bad: Option<String>,
    first_private: Option<String>,
}

impl ListReader {
    pub fn new(body: Vec<u8>, trust: Trust) -> Self {
        let (stage, at) = match body.as_slice() {
            [0xff, 0xfe, ..] => (Stage::Utf16(u16::from_le_bytes), 0),
            [0xfe, 0xff, ..] => (Stage::Utf16(u16::from_be_bytes), 0),
            [0xef, 0xbb, 0xbf, ..] => (Stage::Start, 3),
            _ => (Stage::Start, 0),
        };
        let found = Found {
            trust,
            builder: Builder::default(),
            entries: 0,
            line_ends: 0,
            bad_lines: 0,
            first_bad: None,
            first_private: None,
        };
        Self { body, at, stage, found }
    }

    /// Does one step's worth of work. Returns `None` until the list has been read.
    pub fn step(&mut self) -> Option<Result<Loaded, String>> {
        self.advance(&mut WorkBudget::step()).transpose()
    }

    fn advance(&mut self, budget: &mut WorkBudget) -> Result<Option<Loaded>, String> {
        let Self { body, at, stage, found } = self;
        while budget.spend(1) {
            let rest = body.get(*at..).unwrap_or_default();
            match stage {
                Stage::Utf16(decode) => {
                    if narrow(body, at, *decode) {
                        (*stage, *at) = (Stage::Start, 1);
                    }
                }
                Stage::Start => match rest.first() {
                    None => return Err("the list is empty".into()),
                    Some(b'{' | b'[') => *stage = Stage::Json(JsonTokenizer::new(MAX_ENTRY_BYTES).lenient(), *at),
                    Some(b' ' | b'\t') => *at += 1,
                    Some(b'\r' | b'\n') => {
                        *at += if rest.starts_with(b"\r\n") { 2 } else { 1 };
                        found.line_ends += 1;
                    }
                    Some(_) => *stage = Stage::Text,
                },
                Stage::Json(json, _) if rest.is_empty() && !json.is_at_top_level() => {
                    return Err("the JSON is truncated".into());
                }
                Stage::Text | Stage::Json(..) if rest.is_empty() => {
                    found.check()?;
                    (*stage, *body) = (Stage::Merge, Vec::new());
                }
                Stage::Text => {
                    let (line, end) = rest.split_at(memchr::memchr2(b'\r', b'\n', rest).unwrap_or(rest.len()));
                    *at += line.len() + if end.starts_with(b"\r\n") { 2 } else { 1 };
                    budget.spend(2 + line.len() / 16);
                    found.line(line)?;
                }
                Stage::Json(json, start) => {
                    let (piece, mut result) = (rest.get(..JSON_PIECE.0).unwrap_or(rest), Ok(()));
                    *at += piece.len();
                    budget.spend(JSON_PIECE.1);
                    json.feed(piece, &mut |token| {
                        if result.is_ok() {
                            result = found.token(token);
                        }
                    });
                    result?;
                    if let Some(fault) = json.fault() {
                        let problem =
                            if json.is_at_top_level() { "text follows the JSON" } else { "the JSON is malformed" };
                        return Err(format!("{problem} at byte {}", *start + fault));
                    }
                }
                Stage::Merge if found.builder.merge(budget) => {
                    let (entries, skipped) = (found.entries, found.skipped());
                    return Ok(Some(Loaded { networks: found.builder.finish(), entries, skipped }));
                }
                Stage::Merge => {}
            }
        }
        Ok(None)
    }
}

/// Turns a few UTF-16 units into a byte each, in place: only ASCII can be part of an entry. True when done.
fn narrow(body: &mut Vec<u8>, at: &mut usize, decode: fn([u8; 2]) -> u16) -> bool {
    for _ in 0..32 {
        let unit = body.get(*at * 2..).and_then(<[u8]>::first_chunk).map(|pair| decode(*pair));
        let (Some(unit), Some(byte)) = (unit, body.get_mut(*at)) else {
            body.truncate(*at);
            return true;
        };
        *byte = u8::try_from(unit).ok().filter(u8::is_ascii).unwrap_or(b'?');
        *at += 1;
    }
    false
}

impl Found {
    /// Any string that reads as an address or a range is an entry, wherever it stands.
    fn token(&mut self, Token { kind, value, .. }: Token<'_>) -> Result<(), String> {
        if kind != TokenKind::String || value.is_cut() || memchr::memchr2(b'.', b':', &value.bytes).is_none() {
            return Ok(());
        }
        let text = str::from_utf8(&value.bytes).unwrap_or_default();
        Networks::parse_entry(text.trim()).map_or(Ok(()), |network| self.add(AddressRange::of(network), text))
    }

    fn line(&mut self, line: &[u8]) -> Result<(), String> {
        self.line_ends += 1;
        let line = line.trim_ascii();
        let line = String::from_utf8_lossy(line.get(..MAX_ENTRY_BYTES).unwrap_or(line));
        let text = line.split(['#', ';']).next().unwrap_or_default();
        let text = text.split_once("//").map_or(text, |(before, _)| before).trim();
        // Tor's exit list has these three lines before each address.
        if text.is_empty() || ["ExitNode ", "Published ", "LastStatus "].iter().any(|word| text.starts_with(word)) {
            return Ok(());
        }
        if let Some(range) = first_column(text.strip_prefix("ExitAddress ").unwrap_or(text)) {
            return self.add(range, text);
        }
        self.bad_lines += 1;
        let number = self.line_ends;
        self.first_bad
            .get_or_insert_with(|| format!("line {number}: {} is not an address or a CIDR range", quote(text)));
        Ok(())
    }

    fn add(&mut self, range: AddressRange, text: &str) -> Result<(), String> {
        match self.trust {
            Trust::Grants if range.is_vast() => {
                Err(format!("{} is too wide to trust: the limit is /8 for IPv4 and /16 for IPv6", quote(text)))
            }
            // Bogon lists hold these, and would shut out the site's own proxies and staff.
            Trust::Restricts if range.covers_a_private_block() => {
                self.first_private
                    .get_or_insert_with(|| format!("{} and any other entry that covers a private block", quote(text)));
                Ok(())
            }
            _ if self.entries == MAX_ENTRIES => Err(format!("the list has over {MAX_ENTRIES} entries")),
            _ => {
                self.entries += 1;
                self.builder.add_range(range);
                Ok(())
            }
        }
    }

    fn check(&self) -> Result<(), String> {
        let is_mostly_good = self.bad_lines <= 2 || self.bad_lines * 10 <= self.bad_lines + self.entries;
        match (self.entries, self.skipped()) {
            (0, None) => Err("the list has no entry".into()),
            (0, Some(skipped)) => Err(format!("the list has no entry; {skipped}")),
            (_, Some(skipped)) if !is_mostly_good => Err(format!("more than a tenth of the lines are bad; {skipped}")),
            _ => Ok(()),
        }
    }

    fn skipped(&self) -> Option<String> {
        let Some(first) = &self.first_bad else { return self.first_private.clone() };
        Some(if self.bad_lines == 1 { first.clone() } else { format!("{first} (and {} more)", self.bad_lines - 1) })
    }
}

fn first_column(text: &str) -> Option<AddressRange> {
    let is_gap = |letter: char| letter.is_whitespace() || matches!(letter, ',' | '|');
    let column = text.split(is_gap).next()?;
    // A range may have spaces around its dash.
    if let Some((first, last)) = text.split_once('-')
        && let (Ok(first), Ok(last)) = (first.trim_end().parse(), last.trim_start().split(is_gap).next()?.parse())
    {
        return AddressRange::between(first, last);
    }
    // Or an address and its netmask would be taken for one address.
    let mask = text.split(is_gap).filter(|column| !column.is_empty()).nth(1).filter(|mask| mask.starts_with("255."));
    if let (Ok(address), Some(Ok(mask))) = (column.parse(), mask.map(str::parse)) {
        return ipnet::IpNet::with_netmask(address, mask).ok().map(|network| AddressRange::of(network.trunc()));
    }
    Networks::parse_entry(column).map(AddressRange::of)
}

fn quote(text: &str) -> String {
    format!("{:?}", (0..=QUOTED_BYTES).rev().find_map(|end| text.get(..end)).unwrap_or_default())
}
