//! Reading the fields of a form submission of any size, chunk by chunk.
//!
//! Names and values are raw bytes in the form's own charset. How the chunks are cut changes nothing.
//! The async multipart crates and whole-value JSON parsers do not give bounded memory, hence these.

mod multipart;
#[cfg(test)]
mod tests;
mod urlencoded;

use multipart::Multipart;
use urlencoded::UrlEncoded;

use crate::capped::Capped;
use crate::json::{JsonTokenizer, Token, TokenKind};

const MAX_NAME_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    UrlEncoded,
    Multipart,
    Json,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Text,
    File,
    /// A file input with no file chosen: `filename=""` and no content.
    NoFile,
}

pub struct Field<'a> {
    pub name: &'a [u8],
    /// Empty for a file.
    pub value: &'a [u8],
    /// The name or the value was longer than its limit.
    pub is_cut: bool,
    pub part: Part,
}

type Sink<'a> = &'a mut dyn FnMut(Field<'_>);

#[cfg_attr(test, derive(Debug))]
pub struct Reader {
    declared: Option<Format>,
    parser: Parser,
    is_empty: bool,
}

#[cfg_attr(test, derive(Debug))]
enum Parser {
    /// Both read the leading space, of which there may be too much to hold back.
    Sniffing(UrlEncoded, JsonTokenizer),
    UrlEncoded(UrlEncoded),
    Multipart(Box<Multipart>),
    Json(JsonTokenizer),
    Malformed,
}

impl Reader {
    pub fn new(content_type: &[u8], max_value_bytes: usize) -> Self {
        let declared = format_of(content_type);
        let parser = match declared {
            Some(Format::UrlEncoded) => Parser::UrlEncoded(UrlEncoded::new(max_value_bytes)),
            Some(Format::Json) => Parser::Json(JsonTokenizer::new(max_value_bytes)),
            Some(Format::Multipart) => Multipart::new(content_type, max_value_bytes)
                .map_or(Parser::Malformed, |multipart| Parser::Multipart(Box::new(multipart))),
            None => Parser::Sniffing(UrlEncoded::new(max_value_bytes), JsonTokenizer::new(max_value_bytes)),
        };
        Self { declared, parser, is_empty: true }
    }

    pub fn feed(&mut self, chunk: &[u8], sink: &mut dyn FnMut(Field<'_>)) {
        self.is_empty &= chunk.is_empty();
        let chunk = self.sniff(chunk, sink);
        match &mut self.parser {
            Parser::UrlEncoded(parser) => parser.feed(chunk, sink),
            Parser::Multipart(parser) => parser.feed(chunk, sink),
            Parser::Json(parser) => parser.feed(chunk, &mut |token| report_scalar(token, sink)),
            Parser::Sniffing(..) | Parser::Malformed => {}
        }
    }

    /// Ends the body. False if it was malformed, so that fields may have been missed. An empty
    /// body is well formed.
    pub fn finish(&mut self, sink: &mut dyn FnMut(Field<'_>)) -> bool {
        match &mut self.parser {
            _ if self.is_empty => true,
            Parser::UrlEncoded(parser) | Parser::Sniffing(parser, _) => {
                parser.end_field(sink);
                true
            }
            Parser::Multipart(parser) => parser.finish(sink),
            Parser::Json(parser) => parser.finish(&mut |token| report_scalar(token, sink)),
            Parser::Malformed => false,
        }
    }

    /// How many bytes were structure, which is slow to read. In a urlencoded body, the fields say as much.
    pub fn steps(&self) -> usize {
        match &self.parser {
            Parser::Json(parser) | Parser::Sniffing(_, parser) => parser.steps,
            Parser::Multipart(parser) => parser.steps,
            Parser::UrlEncoded(_) | Parser::Malformed => 0,
        }
    }

    /// The format that the `Content-Type` declared; `None` if it was sniffed.
    pub fn declared_format(&self) -> Option<Format> {
        self.declared
    }

    /// Reads up to the byte that tells the format, and returns the chunk from there.
    fn sniff<'a>(&mut self, mut chunk: &'a [u8], sink: Sink<'_>) -> &'a [u8] {
        while let (Parser::Sniffing(form, json), Some((&byte, rest))) = (&mut self.parser, chunk.split_first()) {
            if json.skip_lead(byte) {
                form.feed(&[byte], sink);
                chunk = rest;
            } else if let Parser::Sniffing(form, json) = std::mem::replace(&mut self.parser, Parser::Malformed) {
                self.parser = if b"{[".contains(&byte) { Parser::Json(json) } else { Parser::UrlEncoded(form) };
            }
        }
        chunk
    }
}

fn format_of(content_type: &[u8]) -> Option<Format> {
    // PHP ends the type at a comma or a space too.
    let essence = content_type.trim_ascii().split(|byte| b";, \t".contains(byte)).next()?;
    match essence.to_ascii_lowercase().as_slice() {
        b"application/x-www-form-urlencoded" => Some(Format::UrlEncoded),
        b"multipart/form-data" => Some(Format::Multipart),
        b"application/json" => Some(Format::Json),
        other => other.ends_with(b"+json").then_some(Format::Json),
    }
}

fn report(name: &Capped, value: &Capped, part: Part, sink: Sink<'_>) {
    sink(Field { name: &name.bytes, value: &value.bytes, is_cut: name.is_cut() || value.is_cut(), part });
}

/// In JSON each scalar is a field, named by the nearest object key. `false` and `null` read as empty.
fn report_scalar(token: Token<'_>, sink: Sink<'_>) {
    if !matches!(token.kind, TokenKind::ObjectStart | TokenKind::ArrayStart | TokenKind::End) {
        report(token.key, token.value, Part::Text, sink);
    }
}

fn hex_digit(byte: u8) -> Option<u8> {
    char::from(byte).to_digit(16).map(|digit| digit as u8)
}
