//! The fields of a text line: bare words, quoted text and bracketed text, each perhaps with a `label=` before it.

use std::borrow::Cow;

use super::super::lines::decode;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Bare,
    Quoted,
    Bracketed,
    /// HAProxy's captured headers.
    Braced,
}

pub struct Token<'a> {
    pub kind: Kind,
    pub label: &'a str,
    pub text: Cow<'a, str>,
}

pub struct Tokens<'a> {
    rest: &'a str,
    /// Whether the line ended within a quoted field.
    pub is_cut: bool,
}

impl<'a> Tokens<'a> {
    pub fn new(line: &'a str) -> Self {
        Self { rest: line, is_cut: false }
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        let rest = self.rest.trim_ascii_start();
        let name = rest.bytes().take_while(|byte| byte.is_ascii_alphabetic() || b"_-".contains(byte)).count();
        let (label, after) = rest.split_at_checked(name)?;
        let (label, rest) = after.strip_prefix('=').map_or(("", rest), |value| (label, value));
        let enclosed = |kind, close| {
            let (text, after) = rest.get(1..)?.split_once(close)?;
            // `[2001:db8::1]:80` is one word.
            (!after.starts_with(':')).then_some((kind, text.into(), after))
        };
        let (kind, text, after) = match rest.as_bytes().first()? {
            b'"' => {
                let field = quoted(rest.get(1..)?);
                self.is_cut = field.is_none();
                Some(field.map(|(text, after)| (Kind::Quoted, text, after))?)
            }
            b'[' => enclosed(Kind::Bracketed, ']'),
            b'{' => enclosed(Kind::Braced, '}'),
            _ => None,
        }
        .unwrap_or_else(|| {
            let (text, after) = rest.split_at(bare_length(rest));
            (Kind::Bare, text.into(), after)
        });
        self.rest = after;
        Some(Token { kind, label, text })
    }
}

/// A word goes on over a space after a comma, as an unquoted `X-Forwarded-For` does.
pub fn bare_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let ends = |at: &usize| at.checked_sub(1).and_then(|before| bytes.get(before)) != Some(&b',');
    memchr::memchr2_iter(b' ', b'\t', bytes).find(ends).unwrap_or(text.len())
}

/// The text up to the closing quote, and what follows it. nginx escapes with `\x22`, and Apache with `\"`.
pub fn quoted(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let (plain, rest) = text.split_at_checked(memchr::memchr2(b'"', b'\\', text.as_bytes())?)?;
    if let Some(rest) = rest.strip_prefix('"') {
        return Some((plain.into(), rest));
    }
    let (mut field, mut bytes) = (plain.as_bytes().to_vec(), rest.bytes());
    loop {
        field.push(match bytes.next()? {
            b'"' => return Some((decode(&field).into_owned().into(), rest.get(rest.len() - bytes.len()..)?)),
            b'\\' => match bytes.next()? {
                b'x' => {
                    let mut digit = || char::from(bytes.next()?).to_digit(16);
                    (digit()? * 16 + digit()?) as u8
                }
                b't' => b'\t',
                b'n' => b'\n',
                other => other,
            },
            byte => byte,
        });
    }
}
