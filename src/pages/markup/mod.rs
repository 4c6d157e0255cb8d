//! Finding the tags in streamed HTML, in bounded memory and however the stream is cut.
//!
//! This follows the HTML standard's tokenizer, so nothing in a comment, an attribute value or raw
//! text is taken for a tag. It builds no tree, and looks inside `<noscript>` and `<template>`.
//!
//! `lol_html` does not fit the hosts. It holds back a tag that a chunk's end has cut, until it is
//! told that the stream has ended. nginx does not reliably mark the last chunk, so the end of a
//! page could be lost. This only reads, and the caller decides what little to hold back.

#[cfg(test)]
mod differential;
#[cfg(test)]
mod tests;

use memchr::{memchr, memchr2};

const MAX_NAME: usize = 32;
const MAX_VALUE: usize = 2 << 10;

const RAW_TEXT: [&[u8]; 8] = [b"script", b"style", b"textarea", b"title", b"xmp", b"iframe", b"noembed", b"noframes"];

/// The attributes to keep for a start tag of this name, all in lower case. No others are copied.
pub type Wanted = fn(&[u8]) -> &'static [&'static str];

#[derive(Clone, Default)]
pub struct Tag {
    /// In lower case, and cut at 32 bytes.
    pub name: Vec<u8>,
    pub is_end: bool,
    /// Where its `<` is in the stream, which may be in an earlier chunk.
    pub offset: u64,
    attributes: Vec<(&'static str, Value)>,
}

#[derive(Clone, Default)]
pub struct Value {
    /// As written, character references and all.
    pub bytes: Vec<u8>,
    /// Whether it went on beyond 2 kB.
    pub is_cut: bool,
}

impl Tag {
    /// The first attribute of that name, if it was wanted.
    pub fn attribute(&self, name: &str) -> Option<&Value> {
        self.attributes.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }
}

#[derive(Clone)]
pub struct Tokenizer {
    wanted: Wanted,
    state: State,
    position: u64,
    /// In raw text, this is still the tag that opened it.
    tag: Tag,
    wanted_here: &'static [&'static str],
    attribute_name: Vec<u8>,
    keeps_value: bool,
    escape: Escape,
    /// How many `<svg>` and `<math>` are open. In those, `<title/>` really is closed.
    foreign_depth: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Text,
    Open,
    EndOpen,
    Name,
    BeforeAttribute,
    Slash,
    AttributeName,
    AfterAttributeName,
    BeforeValue,
    Quoted(u8),
    Unquoted,
    Bang,
    BangDash,
    /// A doctype or the like, which ends at the first `>`.
    Declaration,
    CommentStart,
    CommentStartDash,
    Comment,
    CommentDash,
    CommentEnd,
    CommentEndBang,
    Raw,
    RawOpen,
    RawBang,
    RawBangDash,
    RawDash,
    RawDashes,
    /// With how much of the element's name has been seen after `<`.
    RawStartName(usize),
    /// With how much of the element's name has been seen after `</`.
    RawEndName(usize),
    Plaintext,
}

/// In a script, `<!--` and then `<script>` make the next `</script>` mere text.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Escape {
    None,
    Single,
    Double,
}

enum Step {
    /// The byte is consumed, and the next one is read in this state.
    On(State),
    /// The byte belongs to the new state.
    Again(State),
    StartTag {
        has_slash: bool,
    },
    EndTag,
}

impl Tokenizer {
    pub fn new(wanted: Wanted) -> Self {
        Self {
            wanted,
            state: State::Text,
            position: 0,
            tag: Tag::default(),
            wanted_here: &[],
            attribute_name: Vec::new(),
            keeps_value: false,
            escape: Escape::None,
            foreign_depth: 0,
        }
    }

    /// The next tag, taking what it reads off `rest`. `None` means it is time for the next chunk.
    ///
    /// A start tag comes just after its `>`. An end tag comes as soon as the byte after its name is
    /// in sight, so inserting before one never means holding back more than `</name`.
    pub fn next_tag(&mut self, rest: &mut &[u8]) -> Option<&Tag> {
        loop {
            self.skip_run(rest);
            match self.step(*rest.first()?) {
                Step::On(state) => {
                    self.advance(rest, 1);
                    self.state = state;
                }
                Step::Again(state) => self.state = state,
                Step::StartTag { has_slash } => {
                    self.advance(rest, 1);
                    self.enter_element(has_slash);
                    return Some(&self.tag);
                }
                Step::EndTag => {
                    self.leave_element();
                    return Some(&self.tag);
                }
            }
        }
    }

    /// How many bytes of the stream have been read.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Whether the next byte is outside every tag, comment and raw text element.
    pub fn is_in_text(&self) -> bool {
        self.state == State::Text
    }

    /// How many of the last bytes read may yet turn out to begin an end tag called `name`.
    pub fn partial_end_tag(&self, name: &[u8]) -> usize {
        let closes_raw_text = self.tag.name == name && self.escape != Escape::Double;
        match self.state {
            State::Open => 1,
            State::EndOpen => 2,
            State::Name if self.tag.is_end && name.starts_with(&self.tag.name) => 2 + self.tag.name.len(),
            State::RawOpen if closes_raw_text => 1,
            State::RawEndName(seen) if closes_raw_text => 2 + seen,
            _ => 0,
        }
    }

    fn advance(&mut self, rest: &mut &[u8], count: usize) {
        *rest = rest.get(count..).unwrap_or_default();
        self.position += count as u64;
    }

    /// Passes over the bytes that cannot change the state.
    fn skip_run(&mut self, rest: &mut &[u8]) {
        let end = match self.state {
            State::Raw if self.escape != Escape::None => memchr2(b'<', b'-', rest),
            State::Text | State::Raw => memchr(b'<', rest),
            State::Quoted(quote) => memchr(quote, rest),
            State::Unquoted => rest.iter().position(|&byte| byte == b'>' || byte.is_ascii_whitespace()),
            State::Declaration => memchr(b'>', rest),
            State::Comment => memchr(b'-', rest),
            State::Plaintext => None,
            _ => return,
        };
        let length = end.unwrap_or(rest.len());
        if self.keeps_value
            && matches!(self.state, State::Quoted(_) | State::Unquoted)
            && let Some((_, value)) = self.tag.attributes.last_mut()
        {
            let room = MAX_VALUE - value.bytes.len();
            value.bytes.extend(rest.iter().take(length.min(room)));
            value.is_cut |= length > room;
        }
        self.advance(rest, length);
    }

    fn step(&mut self, byte: u8) -> Step {
        use {State::*, Step::*};
        match (self.state, byte) {
            (Text, _) => On(Open),
            (Open, b'!') => On(Bang),
            (Open, b'/') => On(EndOpen),
            (Open | EndOpen, _) if byte.is_ascii_alphabetic() => {
                self.tag.name.clear();
                self.begin_tag(self.state == EndOpen, 0);
                Again(Name)
            }
            (Open, b'?') | (EndOpen, _) => Again(Declaration),
            (Open, _) => Again(Text),

            (Name, _) if !ends_name(byte) => {
                push_to_name(&mut self.tag.name, byte);
                On(Name)
            }
            (Name, _) if self.tag.is_end => EndTag,
            (Name, _) => {
                self.wanted_here = (self.wanted)(&self.tag.name);
                Again(BeforeAttribute)
            }
            (BeforeAttribute | AfterAttributeName | BeforeValue, _) if byte.is_ascii_whitespace() => On(self.state),
            (BeforeAttribute | Slash, b'>') if self.tag.is_end => On(Text),
            (BeforeAttribute | Slash, b'>') => StartTag { has_slash: self.state == Slash },
            (BeforeAttribute, b'/') => On(Slash),
            (AttributeName, _) if byte == b'=' || ends_name(byte) => {
                self.begin_value();
                Again(AfterAttributeName)
            }
            (BeforeAttribute | AttributeName, _) => {
                if !self.wanted_here.is_empty() {
                    push_to_name(&mut self.attribute_name, byte);
                }
                On(AttributeName)
            }
            (AfterAttributeName, b'=') => On(BeforeValue),
            (BeforeValue, b'"' | b'\'') => On(Quoted(byte)),
            (BeforeValue, _) => Again(Unquoted),
            (Quoted(_), _) => On(BeforeAttribute),
            (AfterAttributeName | Slash | Unquoted, _) => Again(BeforeAttribute),

            (Bang, b'-') => On(BangDash),
            (BangDash, b'-') => On(CommentStart),
            (Bang | BangDash, _) => Again(Declaration),
            (Declaration, _) | (CommentStart | CommentStartDash | CommentEnd | CommentEndBang, b'>') => On(Text),
            (CommentStart, b'-') => On(CommentStartDash),
            (CommentStartDash | CommentDash | CommentEnd, b'-') => On(CommentEnd),
            (CommentEnd, b'!') => On(CommentEndBang),
            (Comment, _) => On(CommentDash),
            (CommentStart | CommentStartDash | CommentDash | CommentEnd | CommentEndBang, _) => Again(Comment),

            (Plaintext, _) => On(Plaintext),
            _ => self.raw_step(byte),
        }
    }

    fn raw_step(&mut self, byte: u8) -> Step {
        use {State::*, Step::*};
        let name = self.tag.name.as_slice();
        let continues = |seen| name.get(seen) == Some(&byte.to_ascii_lowercase());
        let completes = |seen| seen == name.len() && ends_name(byte);
        let (escape, step) = match (self.state, byte, self.escape) {
            (Raw, b'<', _) => return On(RawOpen),
            (Raw, ..) => return On(RawDash),
            (RawOpen, b'/', _) => return On(RawEndName(0)),
            (RawOpen, b'!', Escape::None) if name == b"script" => return On(RawBang),
            (RawOpen, _, Escape::Single) => return Again(RawStartName(0)),
            (RawBang, b'-', _) => return On(RawBangDash),
            (RawDash | RawDashes, b'-', _) => return On(RawDashes),
            (RawStartName(seen), ..) if continues(seen) => return On(RawStartName(seen + 1)),
            (RawEndName(seen), ..) if continues(seen) => return On(RawEndName(seen + 1)),
            (RawBangDash, b'-', _) => (Escape::Single, On(RawDashes)),
            (RawDashes, b'>', _) => (Escape::None, On(Raw)),
            (RawStartName(seen), ..) if completes(seen) => (Escape::Double, On(Raw)),
            (RawEndName(seen), _, Escape::Double) if completes(seen) => (Escape::Single, On(Raw)),
            (RawEndName(seen), ..) if completes(seen) => {
                self.begin_tag(true, seen);
                (Escape::None, EndTag)
            }
            _ => return Again(Raw),
        };
        self.escape = escape;
        step
    }

    /// `seen` bytes of the name are already behind.
    fn begin_tag(&mut self, is_end: bool, seen: usize) {
        self.tag.is_end = is_end;
        self.tag.offset = self.position - (1 + usize::from(is_end) + seen) as u64;
        self.tag.attributes.clear();
        self.wanted_here = &[];
    }

    fn begin_value(&mut self) {
        let name = self.wanted_here.iter().find(|name| name.as_bytes() == self.attribute_name);
        let name = name.filter(|name| self.tag.attribute(name).is_none());
        self.keeps_value = name.is_some();
        self.tag.attributes.extend(name.map(|&name| (name, Value::default())));
        self.attribute_name.clear();
    }

    fn enter_element(&mut self, has_slash: bool) {
        let name = self.tag.name.as_slice();
        if !has_slash && is_foreign(name) {
            self.foreign_depth = self.foreign_depth.saturating_add(1);
        }
        self.state = match name {
            _ if has_slash && self.foreign_depth > 0 => State::Text,
            b"plaintext" => State::Plaintext,
            _ if RAW_TEXT.contains(&name) => State::Raw,
            _ => State::Text,
        };
    }

    fn leave_element(&mut self) {
        if is_foreign(&self.tag.name) {
            self.foreign_depth = self.foreign_depth.saturating_sub(1);
        }
        // Even an end tag may have attributes, with a `>` in their quotes.
        self.state = State::BeforeAttribute;
    }
}

fn is_foreign(name: &[u8]) -> bool {
    matches!(name, b"svg" | b"math")
}

fn ends_name(byte: u8) -> bool {
    byte.is_ascii_whitespace() || matches!(byte, b'/' | b'>')
}

fn push_to_name(name: &mut Vec<u8>, byte: u8) {
    if name.len() < MAX_NAME {
        name.push(byte.to_ascii_lowercase());
    }
}
