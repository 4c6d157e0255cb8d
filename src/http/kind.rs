//! The kind of a URL, such as `/wiki/*` or `/w/index.php?action=history&title`. URLs of one kind take about as long.

use bytemuck::{Pod, Zeroable};

use super::{meter, parameters};
use crate::time::Seconds;

const MAX_BYTES: usize = 64;
/// Only the words in this many folders are kept. Deeper ones are more often names than functions.
const MAX_FOLDERS: usize = 3;
const MAX_PARAMETERS: usize = 4;
const MAX_WORD: usize = 20;
/// The value of one of these chooses the function, in an application that has only one script.
const SELECTORS: [&[u8]; 4] = [b"action", b"do", b"a", b"mode"];

/// Its text holds only short lower-case words and punctuation, so a number or a token in the URL is left out.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct UrlKind {
    /// A hash of the text, which is quicker to compare.
    pub id: u32,
    length: u32,
    text: [u8; MAX_BYTES],
}

impl UrlKind {
    pub fn of(path: &[u8], query: &[u8], now: Seconds) -> Self {
        let (mut kind, is_asset) = (Self::zeroed(), meter::has_asset_name(path));
        let last_slash = memchr::memrchr(b'/', path).unwrap_or(0);
        let (folders, name) =
            (path.get(..last_slash).unwrap_or_default(), path.get(last_slash + 1..).unwrap_or_default());
        // A site's images lie in very many folders, and must not use up the table of kinds.
        for (depth, folder) in
            folders.split(|byte| *byte == b'/').skip(1).take(if is_asset { 1 } else { 8 }).enumerate()
        {
            kind.push(&[b"/", if depth < MAX_FOLDERS && is_word(folder) { folder } else { b"*" }]);
        }
        let (stem, ending) = name.split_at(memchr::memrchr(b'.', name).unwrap_or(name.len()));
        let ending = if ending.len() <= 6 && is_word(ending) { ending } else { b"" };
        let is_script = matches!(ending, b".php" | b".cgi" | b".aspx" | b".jsp") && is_word(stem);
        kind.push(&[b"/", if is_script || name.is_empty() { stem } else { b"*" }, ending]);
        let mut pairs: [(&[u8], &[u8]); MAX_PARAMETERS] = Default::default();
        let meaningful = parameters::meaningful(query, now).take(if is_asset { 1 } else { MAX_PARAMETERS });
        for (place, (name, value)) in pairs.iter_mut().zip(meaningful) {
            let value = if SELECTORS.contains(&name) && is_word(value) { value } else { b"" };
            *place = if is_word(name) && !is_asset { (name, value) } else { (b"*", b"") };
        }
        pairs.sort_unstable();
        for (index, (name, value)) in pairs.into_iter().filter(|(name, _)| !name.is_empty()).enumerate() {
            kind.push(&[if index == 0 { b"?" } else { b"&" }, name, if value.is_empty() { b"" } else { b"=" }, value]);
        }
        kind
    }

    pub fn text(&self) -> &str {
        str::from_utf8(self.text.get(..self.length as usize).unwrap_or_default()).unwrap_or_default()
    }

    fn push(&mut self, parts: &[&[u8]]) {
        for byte in parts.iter().copied().flatten() {
            self.id = self.id.wrapping_mul(0x0100_0193) ^ u32::from(*byte);
            if let Some(place) = self.text.get_mut(self.length as usize) {
                (*place, self.length) = (*byte, self.length + 1);
            }
        }
    }
}

fn is_word(text: &[u8]) -> bool {
    (1..=MAX_WORD).contains(&text.len()) && text.iter().all(|byte| matches!(byte, b'a'..=b'z' | b'_' | b'-' | b'.'))
}

#[test]
fn a_kind_keeps_what_chooses_the_function() {
    for (target, expected) in [
        ("/", "/"),
        ("/About_us", "/*"),
        ("/wiki/Main_Page?utm_source=x", "/wiki/*"),
        ("/wiki/Special:History/Main_Page", "/wiki/*/*"),
        ("/w/index.php?title=Main_Page&action=history", "/w/index.php?action=history&title"),
        ("/ada/tool/commit/0a1b2c", "/ada/tool/commit/*"),
        ("/news/2026/12/", "/news/*/*/"),
        ("/docs/library/os.html", "/docs/library/*.html"),
        ("/uploads/photos/large/cat.png?v=3&w=9", "/uploads/*.png?*"),
        ("/<b>/\u{e9}?<i>=1&do=<u>", "/*/*?*&do"),
    ] {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        assert_eq!(UrlKind::of(path.as_bytes(), query.as_bytes(), 0).text(), expected);
    }
}
