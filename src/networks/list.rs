//! Reads a published list of addresses, plain text or JSON, in steps.

use super::builder::AddressRange;
use super::{Builder, Networks, WorkBudget};

const MAX_ENTRIES: usize = 500_000;
/// Longer than any entry, even a range of two IPv6 addresses.
const MAX_ENTRY_BYTES: usize = 128;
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
    Json(Json),
    Merge,
}

#[derive(Default)]
struct Json {
    closers: Vec<u8>,
    string_start: Option<usize>,
    is_key: bool,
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

    /// `None` until done.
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
                    Some(b'{' | b'[') => *stage = Stage::Json(Json::default()),
                    Some(b' ' | b'\t') => *at += 1,
                    Some(b'\r' | b'\n') => {
                        *at += if rest.starts_with(b"\r\n") { 2 } else { 1 };
                        found.line_ends += 1;
                    }
                    Some(_) => *stage = Stage::Text,
                },
                Stage::Json(json) if rest.is_empty() && !json.closers.is_empty() => {
                    return Err("the JSON is truncated".into());
                }
                Stage::Text | Stage::Json(_) if rest.is_empty() => {
                    found.check()?;
                    (*stage, *body) = (Stage::Merge, Vec::new());
                }
                Stage::Text => {
                    let (line, end) = rest.split_at(memchr::memchr2(b'\r', b'\n', rest).unwrap_or(rest.len()));
                    *at += line.len() + if end.starts_with(b"\r\n") { 2 } else { 1 };
                    budget.spend(2 + line.len() / 16);
                    found.line(line)?;
                }
                Stage::Json(json) => {
                    for _ in 0..8 {
                        json.byte(body, at, found)?;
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

impl Json {
    /// Follows only strings and nesting, since `serde_json` cannot pause.
    fn byte(&mut self, body: &[u8], at: &mut usize, found: &mut Found) -> Result<(), String> {
        let Some(&byte) = body.get(*at) else { return Ok(()) };
        *at += 1;
        match (self.string_start, byte) {
            (Some(_), b'\\') => *at += 1,
            (Some(start), b'"') => {
                self.string_start = None;
                if !self.is_key {
                    found.string(body.get(start..*at).unwrap_or_default())?;
                }
            }
            (Some(_), _) | (None, b' ' | b'\t' | b'\r' | b'\n') => {}
            (None, b'{' | b'[') => {
                self.is_key = byte == b'{';
                self.closers.push(if self.is_key { b'}' } else { b']' });
            }
            (None, b'}' | b']') if self.closers.last() == Some(&byte) => drop(self.closers.pop()),
            _ if self.closers.is_empty() => return Err(format!("text follows the JSON at byte {at}")),
            (None, b'"') => self.string_start = Some(*at - 1),
            (None, b',') => self.is_key = self.closers.last() == Some(&b'}'),
            (None, b':') => self.is_key = false,
            _ if b"0123456789+-.Etruefalsn".contains(&byte) => {}
            _ => return Err(format!("the JSON is malformed at byte {at}")),
        }
        Ok(())
    }
}

impl Found {
    fn string(&mut self, quoted: &[u8]) -> Result<(), String> {
        if quoted.len() > MAX_ENTRY_BYTES || memchr::memchr2(b'.', b':', quoted).is_none() {
            return Ok(());
        }
        let text: String = serde_json::from_slice(quoted).unwrap_or_default();
        Networks::parse_entry(text.trim()).map_or(Ok(()), |network| self.add(AddressRange::of(network), &text))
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
        if let Some(span) = first_column(text.strip_prefix("ExitAddress ").unwrap_or(text)) {
            return self.add(span, text);
        }
        self.bad_lines += 1;
        let number = self.line_ends;
        self.first_bad
            .get_or_insert_with(|| format!("line {number}: {} is not an address or a CIDR range", quote(text)));
        Ok(())
    }

    fn add(&mut self, span: AddressRange, text: &str) -> Result<(), String> {
        match self.trust {
            Trust::Grants if span.is_vast() => {
                Err(format!("{} is too wide to trust: the limit is /8 for IPv4 and /16 for IPv6", quote(text)))
            }
            // Bogon lists hold these, and would shut out the site's own proxies and staff.
            Trust::Restricts if span.covers_a_private_block() => {
                self.first_private
                    .get_or_insert_with(|| format!("{} and any other entry that covers a private block", quote(text)));
                Ok(())
            }
            _ if self.entries == MAX_ENTRIES => Err(format!("the list has over {MAX_ENTRIES} entries")),
            _ => {
                self.entries += 1;
                self.builder.add_span(span);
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
