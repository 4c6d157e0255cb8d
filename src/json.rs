//! A JSON tokenizer that is fed chunks, in bounded memory. Forms, lists and CrowdSec's replies all use it.
//!
//! The streaming crates do not fit. Those that read from a source cannot stop at the end of a chunk and
//! go on in a later callback, and those that are fed hold each string whole, whose length a client chooses.

use crate::capped::Capped;

const MAX_DEPTH: usize = 64;
const MAX_KEY_BYTES: usize = 256;

const BOM: &[u8] = b"\xef\xbb\xbf";
const LITERALS: &[u8] = b"true false null";
/// Where the second letter of each word is in `LITERALS`.
const IN_TRUE: u8 = "t".len() as u8;
const IN_FALSE: u8 = "true f".len() as u8;
const IN_NULL: u8 = "true false n".len() as u8;

pub struct Token<'a> {
    pub kind: TokenKind,
    /// How many objects and arrays are open around it.
    pub depth: usize,
    /// The current key of the nearest object around it, or empty.
    pub key: &'a Capped,
    /// The text of a string, of a number or of `true`, and otherwise empty.
    pub value: &'a Capped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    ObjectStart,
    ArrayStart,
    /// The end of an object or an array.
    End,
    String,
    Number,
    Boolean,
    Null,
}

type Sink<'a> = &'a mut dyn FnMut(Token<'_>);

#[cfg_attr(test, derive(Debug))]
pub struct JsonTokenizer {
    state: State,
    is_lenient: bool,
    position: usize,
    /// The bytes that were read one at a time, and not as part of a string.
    pub steps: usize,
    /// The closing bracket of everything that is open.
    closers: Vec<u8>,
    /// The current key of the nearest open object.
    key: Capped,
    /// At each depth, the key that is current around the object there. Their buffers are kept for the next.
    outer_keys: Vec<Capped>,
    value: Capped,
    is_in_key: bool,
    /// The first half of a surrogate pair.
    surrogate: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// With how much of a BOM has been seen.
    Start(u8),
    /// Just inside a bracket, which may close at once.
    Opened,
    Key,
    Colon,
    Value,
    AfterValue,
    String,
    Escape,
    /// With the number of digits seen, and their value.
    Unicode(u8, u16),
    /// With the place in `LITERALS` of the next letter.
    Literal(u8),
    Number(Number),
    Malformed,
}

/// What a number has ended with so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Number {
    Minus,
    Zero,
    Integer,
    Point,
    Fraction,
    E,
    ExponentSign,
    Exponent,
}

impl JsonTokenizer {
    pub fn new(max_value_bytes: usize) -> Self {
        let value = Capped::new(max_value_bytes);
        Self {
            state: State::Start(0),
            is_lenient: false,
            position: 0,
            steps: 0,
            closers: Vec::new(),
            key: Capped::new(MAX_KEY_BYTES),
            outer_keys: Vec::new(),
            value,
            is_in_key: false,
            surrogate: None,
        }
    }

    /// Also takes trailing commas, and one object or array after another, as published lists have them.
    pub fn lenient(self) -> Self {
        Self { is_lenient: true, ..self }
    }

    /// How many bytes it took to meet a fault, if there was one.
    pub fn fault(&self) -> Option<usize> {
        (self.state == State::Malformed).then_some(self.position)
    }

    /// Whether every object and array has been closed.
    pub fn is_at_top_level(&self) -> bool {
        self.closers.is_empty()
    }

    /// Before the first value: reads the byte if it is space or belongs to a BOM.
    pub fn skip_lead(&mut self, byte: u8) -> bool {
        self.state = match self.state {
            State::Start(seen) if BOM.get(usize::from(seen)) == Some(&byte) => State::Start(seen + 1),
            State::Start(0 | 3) | State::Value if is_space(byte) => State::Value,
            _ => return false,
        };
        self.steps = self.steps.saturating_add(1);
        true
    }

    pub fn feed(&mut self, mut chunk: &[u8], sink: Sink<'_>) {
        let (length, mut plain_bytes) = (chunk.len(), 0);
        while let Some((&byte, rest)) = chunk.split_first().filter(|_| self.state != State::Malformed) {
            if matches!(self.state, State::Number(number) if number.is_whole() && number.then(byte).is_none()) {
                self.state = self.emit(TokenKind::Number, sink);
            }
            (self.state, chunk) = (self.step(byte, sink).unwrap_or(State::Malformed), rest);
            if self.state == State::String {
                let run = rest.iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..0x20)).count();
                if let Some((plain @ [_, ..], rest)) = rest.split_at_checked(run) {
                    self.push(plain);
                    (chunk, plain_bytes) = (rest, plain_bytes + run);
                }
            }
        }
        self.position = self.position.saturating_add(length - chunk.len());
        self.steps = self.steps.saturating_add(length - chunk.len() - plain_bytes);
    }

    /// Ends the stream, and returns whether it was whole and well formed.
    pub fn finish(&mut self, sink: Sink<'_>) -> bool {
        // Only the byte after a number ends it.
        self.feed(b"\n", sink);
        self.state == State::AfterValue && self.closers.is_empty()
    }

    fn step(&mut self, byte: u8, sink: Sink<'_>) -> Option<State> {
        use State::*;
        let closer = self.closers.last().copied();
        Some(match (self.state, byte) {
            (Start(_), _) if self.skip_lead(byte) => self.state,
            (Opened | Key | Colon | Value | AfterValue, _) if is_space(byte) => self.state,
            (Opened | AfterValue, _) if closer == Some(byte) => self.close(sink),
            (Key | Value, _) if self.is_lenient && closer == Some(byte) => self.close(sink),
            (AfterValue, b'{' | b'[') if self.is_lenient && closer.is_none() => self.begin_value(byte, sink)?,
            (Opened | Key, b'"') if closer == Some(b'}') => {
                self.key.clear();
                self.is_in_key = true;
                String
            }
            (Opened, _) if closer == Some(b']') => self.begin_value(byte, sink)?,
            (Start(0 | 3) | Value, _) => self.begin_value(byte, sink)?,
            (Colon, b':') => Value,
            (AfterValue, b',') if closer? == b'}' => Key,
            (AfterValue, b',') => Value,
            (String, b'"') => {
                self.push(b"");
                if std::mem::take(&mut self.is_in_key) { Colon } else { self.emit(TokenKind::String, sink) }
            }
            (String, b'\\') => Escape,
            (String, 0x20..) => self.keep(byte, String),
            (Escape, b'u') => Unicode(0, 0),
            (Escape, _) => self.keep(unescape(byte)?, String),
            (Unicode(3, unit), _) => {
                self.push_unit(unit << 4 | hex_digit(byte)?);
                String
            }
            (Unicode(seen, unit), _) => Unicode(seen + 1, unit << 4 | hex_digit(byte)?),
            (Literal(place), _) => match LITERALS.get(usize::from(place)..)?.strip_prefix(&[byte])? {
                [] => self.emit(TokenKind::Null, sink),
                [b' ', ..] => self.emit(TokenKind::Boolean, sink),
                _ => Literal(place + 1),
            },
            (Number(number), _) => self.keep(byte, Number(number.then(byte)?)),
            _ => return None,
        })
    }

    fn begin_value(&mut self, byte: u8, sink: Sink<'_>) -> Option<State> {
        Some(match byte {
            b'{' | b'[' if self.closers.len() == MAX_DEPTH => return None,
            b'{' => {
                self.emit(TokenKind::ObjectStart, sink);
                self.swap_keys();
                self.key.clear();
                self.closers.push(b'}');
                State::Opened
            }
            b'[' => {
                self.emit(TokenKind::ArrayStart, sink);
                self.closers.push(b']');
                State::Opened
            }
            b'"' => State::String,
            b't' => {
                self.push(b"true");
                State::Literal(IN_TRUE)
            }
            b'f' => State::Literal(IN_FALSE),
            b'n' => State::Literal(IN_NULL),
            b'-' => self.keep(byte, State::Number(Number::Minus)),
            _ => self.keep(byte, State::Number(Number::Minus.then(byte)?)),
        })
    }

    fn close(&mut self, sink: Sink<'_>) -> State {
        if self.closers.pop() == Some(b'}') {
            self.swap_keys();
        }
        self.emit(TokenKind::End, sink)
    }

    /// Puts the current key aside as an object opens, or brings it back as one closes.
    fn swap_keys(&mut self) {
        let depth = self.closers.len();
        if self.outer_keys.len() <= depth {
            self.outer_keys.resize_with(depth + 1, || Capped::new(MAX_KEY_BYTES));
        }
        self.outer_keys.get_mut(depth).into_iter().for_each(|outer| std::mem::swap(outer, &mut self.key));
    }

    fn emit(&mut self, kind: TokenKind, sink: Sink<'_>) -> State {
        sink(Token { kind, depth: self.closers.len(), key: &self.key, value: &self.value });
        self.value.clear();
        State::AfterValue
    }

    fn keep(&mut self, byte: u8, next: State) -> State {
        self.push(&[byte]);
        next
    }

    fn push_unit(&mut self, unit: u16) {
        let code = match (self.surrogate, unit) {
            (_, 0xd800..0xdc00) => {
                self.push(b"");
                self.surrogate = Some(unit);
                return;
            }
            (Some(high), 0xdc00..0xe000) => {
                self.surrogate = None;
                0x10000 + (u32::from(high & 0x3ff) << 10 | u32::from(unit & 0x3ff))
            }
            _ => u32::from(unit),
        };
        self.push(char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(&mut [0; 4]).as_bytes());
    }

    /// Even with no bytes, this gives up on a surrogate's second half.
    fn push(&mut self, bytes: &[u8]) {
        let text = if self.is_in_key { &mut self.key } else { &mut self.value };
        if self.surrogate.take().is_some() {
            text.push("\u{fffd}".as_bytes());
        }
        text.push(bytes);
    }
}

impl Number {
    fn then(self, byte: u8) -> Option<Self> {
        use Number::*;
        Some(match (self, byte) {
            (Minus, b'0') => Zero,
            (Minus | Integer, b'0'..=b'9') => Integer,
            (Zero | Integer, b'.') => Point,
            (Point | Fraction, b'0'..=b'9') => Fraction,
            (Zero | Integer | Fraction, b'e' | b'E') => E,
            (E, b'+' | b'-') => ExponentSign,
            (E | ExponentSign | Exponent, b'0'..=b'9') => Exponent,
            _ => return None,
        })
    }

    fn is_whole(self) -> bool {
        matches!(self, Self::Zero | Self::Integer | Self::Fraction | Self::Exponent)
    }
}

fn hex_digit(byte: u8) -> Option<u16> {
    char::from(byte).to_digit(16).map(|digit| digit as u16)
}

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n')
}

fn unescape(byte: u8) -> Option<u8> {
    Some(match byte {
        b'"' | b'\\' | b'/' => byte,
        b'b' => 0x08,
        b'f' => 0x0c,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        _ => return None,
    })
}
