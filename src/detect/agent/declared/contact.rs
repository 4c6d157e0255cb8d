//! The URLs, e-mail addresses and domains by which operators sign their programs.

use super::form::ClientKind;
use super::text::{self, after, before};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Contact {
    None,
    /// A bare domain, which brands use as their name too.
    Domain,
    /// A URL or an e-mail address.
    Address,
    /// A URL with the `+` that crawlers put before it.
    Signed,
}

/// The list is short, because short endings collide with locales and file names.
const ENDINGS: [&[u8]; 6] = [b"com", b"org", b"net", b"io", b"ai", b"co"];

/// The strongest contact in lower-case `ua`.
pub fn strongest(ua: &[u8], form: ClientKind) -> Contact {
    let mut offset = 0;
    let model = form.model(ua);
    let mut strongest = Contact::None;
    for token in ua.split(is_separator) {
        let contact = of_token(token);
        // Shops and carriers put their domain in the firmware's name.
        if contact > Contact::Domain || !model.contains(&offset) {
            strongest = strongest.max(contact);
        }
        offset += token.len() + 1;
    }
    strongest
}

/// Cuts `ua` into tokens, and gives where each one ends and what contact it is.
pub fn stretches(ua: &[u8]) -> impl Iterator<Item = (usize, Contact)> {
    let mut end = 0;
    ua.split(is_separator).map(move |token| {
        end += token.len() + 1;
        // A leading "Name.com/1.0" is the program's name rather than its contact.
        let leads = end == token.len() + 1;
        match of_token(token) {
            Contact::Domain if leads => (end, Contact::None),
            contact => (end, contact),
        }
    })
}

fn is_separator(byte: &u8) -> bool {
    matches!(byte, b' ' | b';' | b'(' | b')' | b',' | b'[' | b']')
}

fn of_token(token: &[u8]) -> Contact {
    let mut contact = Contact::None;
    let mut mailbox = false;
    for (at, byte) in token.iter().enumerate() {
        if !matches!(byte, b':' | b'@' | b'.') {
            continue;
        }
        let (head, tail) = (before(token, at), after(token, at + 1));
        let letter_follows = tail.first().is_some_and(u8::is_ascii_alphabetic);
        match byte {
            b':' if head.ends_with(b"+http") || head.ends_with(b"+https") => {
                return Contact::Signed;
            }
            b':' if head.ends_with(b"http") || head.ends_with(b"https") => {
                return Contact::Address;
            }
            // "android@150.0" is a version, not a mailbox.
            b'@' => mailbox = letter_follows && !head.is_empty(),
            b'.' if letter_follows && (mailbox || head.ends_with(b"www")) => {
                return Contact::Address;
            }
            b'.' if letter_follows && !head.is_empty() && ends_domain(tail) => {
                contact = Contact::Domain;
            }
            _ => {}
        }
    }
    contact
}

/// A further dot means an app's identifier, such as "jp.co.example".
fn ends_domain(tail: &[u8]) -> bool {
    text::words(tail).next().is_some_and(|word| ENDINGS.contains(&word) && tail.get(word.len()) != Some(&b'.'))
}
