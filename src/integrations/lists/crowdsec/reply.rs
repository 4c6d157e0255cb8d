//! Reading one reply of CrowdSec's stream, a little at a time.

use super::DecisionKey;
use crate::json::{JsonTokenizer, Token, TokenKind};
use crate::networks::{Networks, WorkBudget};

/// No field that is used is longer.
const MAX_VALUE_BYTES: usize = 128;
/// The reply is read in pieces of this size, each of which costs this much of the work budget.
const PIECE: (usize, usize) = (192, 10);

pub struct StreamReply {
    pub is_startup: bool,
    pub lists: DecisionLists,
    /// How many of the changes have been applied so far.
    pub applied: usize,
    body: Vec<u8>,
    at: usize,
    json: JsonTokenizer,
}

#[derive(Default)]
pub struct DecisionLists {
    /// Each with the time at which it expires.
    pub new: Vec<(DecisionKey, u32)>,
    pub deleted: Vec<DecisionKey>,
    now: u32,
    is_startup: bool,
    has_a_list: bool,
    /// Present inside a list, and true if that list is `new`.
    is_new: Option<bool>,
    current: Fields,
}

#[derive(Default)]
struct Fields {
    is_about_addresses: bool,
    is_ban: bool,
    network: Option<ipnet::IpNet>,
    seconds: Option<u32>,
}

impl StreamReply {
    pub fn new(body: Vec<u8>, is_startup: bool, now: u32) -> Self {
        let lists = DecisionLists { now, is_startup, ..DecisionLists::default() };
        Self { is_startup, lists, applied: 0, body, at: 0, json: JsonTokenizer::new(MAX_VALUE_BYTES) }
    }

    pub fn of_snapshot(decisions: Vec<(DecisionKey, u32)>) -> Self {
        let mut reply = Self::new(br#"{"new": null}"#.into(), true, 0);
        reply.lists.new = decisions;
        reply
    }

    /// Returns true once the reply has been read whole.
    pub fn read(&mut self, budget: &mut WorkBudget) -> Result<bool, String> {
        let malformed = |at, problem| Err(format!("the reply is malformed at byte {at}: {problem}"));
        while let Some(rest @ [_, ..]) = self.body.get(self.at..) {
            if !budget.spend(PIECE.1) {
                return Ok(false);
            }
            let (piece, mut result) = (rest.get(..PIECE.0).unwrap_or(rest), Ok(()));
            self.json.feed(piece, &mut |token| result = result.and_then(|()| self.lists.add(token)));
            if let Err(problem) = result {
                return malformed(self.at, problem);
            }
            if let Some(at) = self.json.fault() {
                return malformed(at, "it is not JSON");
            }
            self.at += piece.len();
        }
        match (self.json.finish(&mut |_| {}), self.lists.has_a_list) {
            (false, _) => malformed(self.at, "it is cut short"),
            (true, false) => malformed(self.at, "it has no list of decisions"),
            (true, true) => Ok(true),
        }
    }
}

impl DecisionLists {
    fn add(&mut self, token: Token<'_>) -> Result<(), &'static str> {
        let key = token.key.bytes.as_slice();
        match (token.depth, token.kind, self.is_new) {
            (0, TokenKind::ObjectStart | TokenKind::End, _) => {}
            (0, ..) => return Err("it is not a JSON object"),
            (1, TokenKind::End, _) => self.is_new = None,
            (1, kind, _) if matches!(key, b"new" | b"deleted") => {
                self.has_a_list = true;
                match kind {
                    TokenKind::ArrayStart => self.is_new = Some(key == b"new"),
                    TokenKind::Null => {}
                    _ => return Err("expected a list of decisions"),
                }
            }
            (2, TokenKind::ObjectStart, Some(_)) => self.current = Fields::default(),
            (2, TokenKind::End, Some(is_new)) => self.end_decision(is_new),
            (2, _, Some(_)) => return Err("expected a decision"),
            (3, _, Some(_)) => self.current.set(&token).ok_or("expected a decision")?,
            _ => {}
        }
        Ok(())
    }

    fn end_decision(&mut self, is_new: bool) {
        let Fields { is_about_addresses: true, is_ban, network: Some(network), seconds } = self.current else {
            return;
        };
        let key = DecisionKey { network, is_ban };
        match seconds {
            Some(left @ 1..) if is_new => self.new.push((key, self.now.saturating_add(left))),
            None if is_new => {}
            // A first reply replaces everything, so its expired decisions need no room.
            _ if self.is_startup => {}
            _ => self.deleted.push(key),
        }
    }
}

impl Fields {
    /// `None` if a field that is used has the wrong type.
    fn set(&mut self, token: &Token<'_>) -> Option<()> {
        let text = |kind| (token.kind == kind).then(|| str::from_utf8(&token.value.bytes).unwrap_or_default());
        let is = |word: &str| text(TokenKind::String).map(|text| text.eq_ignore_ascii_case(word));
        match token.key.bytes.as_slice() {
            b"scope" => self.is_about_addresses = is("ip")? || is("range")?,
            b"type" => self.is_ban = is("ban")?,
            b"value" => self.network = Networks::parse_entry(text(TokenKind::String)?),
            b"duration" => self.seconds = seconds(text(TokenKind::String)?),
            _ => {}
        }
        Some(())
    }
}

/// A Go duration such as `3h59m10.5s`, rounded up. A negative one is zero.
fn seconds(text: &str) -> Option<u32> {
    if text == "0" || text.starts_with('-') {
        return Some(0);
    }
    let numbers = text.split(char::is_alphabetic).filter(|number| !number.is_empty());
    let mut units = text.split(|letter: char| !letter.is_alphabetic()).filter(|unit| !unit.is_empty());
    let mut total = 0.0;
    for number in numbers {
        let scale = match units.next()? {
            "h" => 3600.0,
            "m" => 60.0,
            "s" => 1.0,
            "ms" => 1e-3,
            "us" | "µs" | "μs" => 1e-6,
            "ns" => 1e-9,
            _ => return None,
        };
        total += number.parse::<f64>().ok()? * scale;
    }
    Some(total.ceil() as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_go_durations() {
        let read = ["3h59m10.5s", "-1h2s", "12µs", "0", "4d", "5"].map(seconds);
        assert_eq!(read, [Some(14_351), Some(0), Some(1), Some(0), None, None]);
    }
}
