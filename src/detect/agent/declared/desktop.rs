//! Spots additions to a desktop browser's string, which is otherwise predictable.

use super::text::{self, after, before};

/// Shorter words are locales, architectures and build tags.
const MIN_WORD: usize = 4;

/// The words that desktop browsers use, sorted.
pub struct Vocabulary(Vec<&'static [u8]>);

impl Vocabulary {
    pub fn new() -> Self {
        let mut words: Vec<_> = text::entries(include_str!("desktop.txt")).map(|(_, word)| word.as_bytes()).collect();
        words.sort_unstable();
        Self(words)
    }

    /// Whether a real browser could account for all of lower-case `ua`.
    pub fn covers(&self, ua: &[u8]) -> bool {
        let comment = text::first_comment(ua).unwrap_or_default();
        let platform = ua.get(comment.clone()).unwrap_or_default();
        let prefix = before(ua, comment.start);
        tokens(prefix).all(|token| self.knows(token))
            && platform.split(|byte| *byte == b';').all(|field| {
                // A number makes it a version or, in a tablet's desktop mode, a model.
                field.iter().any(u8::is_ascii_digit) || self.knows(field)
            })
            && self.covers_products(after(ua, comment.end))
    }

    fn covers_products(&self, products: &[u8]) -> bool {
        let mut explained = true;
        for token in tokens(products) {
            if self.knows(token) {
                // Opera follows this word with a free-form campaign name.
                if token == b"edition" {
                    break;
                }
            } else if !is_release(token) {
                explained = false;
            }
        }
        // "Such And Such Browser" says what it is.
        explained || tokens(products).any(|token| text::words(token).any(is_browser_word))
    }

    fn knows(&self, token: &[u8]) -> bool {
        // What follows the slash is a version, which may be anything.
        let name = token.split(|byte| *byte == b'/').next().unwrap_or_default();
        text::words(name).all(|word| word.len() < MIN_WORD || self.0.binary_search(&word).is_ok())
    }
}

fn tokens(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| matches!(byte, b' ' | b'(' | b')' | b';' | b','))
}

fn is_browser_word(word: &[u8]) -> bool {
    word.ends_with(b"browser")
}

/// Whether `token` is versioned like shipped software. Unlisted browsers have
/// long or high version numbers, where a script has none or stays near "1.0".
fn is_release(token: &[u8]) -> bool {
    let Some(slash) = memchr::memchr(b'/', token) else {
        return token.first().is_some_and(u8::is_ascii_digit);
    };
    let version = after(token, slash + 1);
    let major = version.iter().take_while(|b| b.is_ascii_digit()).count();
    let dots = memchr::memchr_iter(b'.', version).count();
    let early = matches!(version, [b'0'..=b'3', b'.', ..]);
    major > 0 && (dots >= 2 || (dots == 1 && !early))
}
