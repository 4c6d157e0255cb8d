//! Placement the place for a script at the start of a streamed HTML document.
//!
//! The place is always just after a `>` or just before text, so it is known without looking
//! ahead and no byte is ever held back. That matters on nginx, which does not reliably mark the
//! last chunk. A full HTML rewriter would buffer, and add a quarter to the module.

/// A document that has not begun by then is left alone.
const MAX_SCANNED: usize = 64 << 10;

const BOM: [u8; 3] = [0xef, 0xbb, 0xbf];

/// A script inside one of these would not run, so it goes after the end tag.
const SEALED: [&[u8]; 14] = [
    b"title",
    b"script",
    b"style",
    b"noscript",
    b"textarea",
    b"template",
    b"xmp",
    b"iframe",
    b"noembed",
    b"noframes",
    b"svg",
    b"math",
    b"pre",
    b"plaintext",
];

pub struct Scanner {
    state: State,
    /// The current tag's name, in lower case and cut short.
    name: Vec<u8>,
    is_document: bool,
    scanned: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Between,
    Name,
    Attributes,
    BeforeValue,
    Quoted(u8),
    Unquoted,
    /// A doctype or the like, which ends at the first `>`.
    Declaration,
    /// With the dashes just seen.
    Comment(u8),
    /// With how much of the end tag has been seen.
    Sealed(usize),
    EndTag,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Placement {
    NotYet,
    /// An offset into the chunk.
    Here(usize),
    Never,
}

enum Step {
    On(State),
    Before,
    After,
    Stop,
}

impl Scanner {
    /// Unless the request is known to be for a document, only markup that opens like one is
    /// taken for one. Anything else may be a fragment that a script will paste into a page.
    pub fn new(is_document: bool) -> Self {
        Self { state: State::Between, name: Vec::new(), is_document, scanned: 0 }
    }

    pub fn scan(&mut self, chunk: &[u8]) -> Placement {
        for (offset, &byte) in chunk.iter().enumerate() {
            match self.step(byte) {
                Step::On(state) if self.scanned < MAX_SCANNED => self.state = state,
                Step::Before if self.is_document => return Placement::Here(offset),
                Step::After if self.is_document => return Placement::Here(offset + 1),
                _ => return Placement::Never,
            }
            self.scanned += 1;
        }
        Placement::NotYet
    }

    fn step(&mut self, byte: u8) -> Step {
        use State::*;
        let is_space = byte.is_ascii_whitespace();
        Step::On(match (self.state, byte) {
            // UTF-16, or not text at all.
            (_, 0) => return Step::Stop,
            (Between, 0xfe | 0xff) if self.scanned == 0 => return Step::Stop,
            (Between, b'<') => {
                self.name.clear();
                Name
            }
            (Between, _) if is_space || BOM.get(self.scanned) == Some(&byte) => Between,
            (Between, _) if self.scanned > 0 && self.scanned < BOM.len() && !byte.is_ascii() => return Step::Stop,
            (Between, _) => return Step::Before,
            (Name | Attributes | BeforeValue | Unquoted, b'>') => return self.end_of_tag(),
            (Name, _) => return self.name_byte(byte),
            (Attributes, b'=') => BeforeValue,
            (BeforeValue, b'"' | b'\'') => Quoted(byte),
            (BeforeValue, _) if !is_space => Unquoted,
            (Unquoted, _) if is_space => Attributes,
            (Quoted(quote), _) if byte == quote => Attributes,
            (Declaration | Comment(2..), b'>') => Between,
            (Comment(dashes), b'-') => Comment(dashes.saturating_add(1)),
            (Comment(_), _) => Comment(0),
            (Sealed(seen), _) => return self.sealed_byte(seen, byte),
            (EndTag, b'>') => return Step::After,
            (state, _) => state,
        })
    }

    fn name_byte(&mut self, byte: u8) -> Step {
        if self.name.is_empty() && !byte.is_ascii_alphabetic() && !b"!?".contains(&byte) {
            return Step::Stop;
        }
        if byte.is_ascii_whitespace() || byte == b'/' {
            return Step::On(if self.is_declaration() { State::Declaration } else { State::Attributes });
        }
        if self.name.len() < 12 {
            self.name.push(byte.to_ascii_lowercase());
        }
        self.is_document |= matches!(self.name.as_slice(), b"!doctype");
        // The opening dashes count towards the close, as in `<!-->`.
        Step::On(if self.name == b"!--" { State::Comment(2) } else { State::Name })
    }

    fn end_of_tag(&mut self) -> Step {
        self.is_document |= matches!(self.name.as_slice(), b"html" | b"head" | b"body");
        if self.name == b"html" || self.is_declaration() {
            Step::On(State::Between)
        } else if SEALED.contains(&self.name.as_slice()) {
            Step::On(State::Sealed(0))
        } else {
            Step::After
        }
    }

    fn sealed_byte(&self, seen: usize, byte: u8) -> Step {
        match b"</".iter().chain(&self.name).nth(seen) {
            Some(&wanted) if wanted == byte.to_ascii_lowercase() => Step::On(State::Sealed(seen + 1)),
            None if byte == b'>' => Step::After,
            None if byte.is_ascii_whitespace() => Step::On(State::EndTag),
            _ => Step::On(State::Sealed(usize::from(byte == b'<'))),
        }
    }

    fn is_declaration(&self) -> bool {
        matches!(self.name.first(), Some(b'!' | b'?'))
    }
}
