//! `application/x-www-form-urlencoded`, in which nothing is malformed.
//!
//! `form_urlencoded` needs each field whole, and takes it for UTF-8.

use super::{Capped, MAX_NAME_BYTES, Part, Sink, hex_digit, report};

#[cfg_attr(test, derive(Debug))]
pub struct UrlEncoded {
    name: Capped,
    value: Capped,
    is_in_value: bool,
    escape: Escape,
}

/// How much of a `%XX` has been seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Escape {
    None,
    Percent,
    Digit(u8),
}

impl UrlEncoded {
    pub fn new(max_value_bytes: usize) -> Self {
        let (name, value) = (Capped::new(MAX_NAME_BYTES), Capped::new(max_value_bytes));
        Self { name, value, is_in_value: false, escape: Escape::None }
    }

    pub fn feed(&mut self, mut chunk: &[u8], sink: Sink<'_>) {
        while let Some((&byte, rest)) = chunk.split_first() {
            if self.escape == Escape::None && !is_special(byte) && !self.text().is_cut() {
                // A run is kept short, so that what is past a limit is soon skipped.
                let run = chunk.iter().take(MAX_NAME_BYTES).take_while(|byte| !is_special(**byte)).count();
                let (plain, rest) = chunk.split_at_checked(run).unwrap_or_default();
                self.text().push(plain);
                chunk = rest;
                continue;
            }
            self.step(byte, sink);
            // What is past a limit is skipped, and so are separators with nothing between them.
            let skipped = match (self.is_in_value, byte) {
                (true, _) if self.value.is_cut() => memchr::memchr(b'&', rest),
                (false, _) if self.name.is_cut() => memchr::memchr2(b'&', b'=', rest),
                (false, b'&') => rest.iter().position(|next| *next != b'&'),
                _ => Some(0),
            };
            chunk = skipped.and_then(|length| rest.get(length..)).unwrap_or_default();
        }
    }

    pub fn end_field(&mut self, sink: Sink<'_>) {
        self.abandon_escape();
        if self.is_in_value || self.name.length > 0 {
            report(&self.name, &self.value, Part::Text, sink);
        }
        self.name.clear();
        self.value.clear();
        self.is_in_value = false;
    }

    fn step(&mut self, byte: u8, sink: Sink<'_>) {
        match (self.escape, hex_digit(byte)) {
            (Escape::Percent, Some(_)) => self.escape = Escape::Digit(byte),
            (Escape::Digit(high), Some(low)) => {
                self.escape = Escape::None;
                self.push(hex_digit(high).unwrap_or_default() << 4 | low);
            }
            _ => {
                self.abandon_escape();
                match byte {
                    b'&' => self.end_field(sink),
                    b'=' if !self.is_in_value => self.is_in_value = true,
                    b'%' => self.escape = Escape::Percent,
                    b'+' => self.push(b' '),
                    _ => self.push(byte),
                }
            }
        }
    }

    /// An unfinished escape stands for itself.
    fn abandon_escape(&mut self) {
        match std::mem::replace(&mut self.escape, Escape::None) {
            Escape::None => {}
            Escape::Percent => self.push(b'%'),
            Escape::Digit(high) => self.text().push(&[b'%', high]),
        }
    }

    fn push(&mut self, byte: u8) {
        self.text().push_byte(byte);
    }

    fn text(&mut self) -> &mut Capped {
        if self.is_in_value { &mut self.value } else { &mut self.name }
    }
}

fn is_special(byte: u8) -> bool {
    matches!(byte, b'&' | b'=' | b'%' | b'+')
}
