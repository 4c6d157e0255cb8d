//! Byte helpers. Strings are handled as bytes so that any cut is safe.

use std::ops::Range;

/// As much of `source` as fits in `buffer`, in ASCII lower case.
pub fn lowercase_into<'a>(source: &[u8], buffer: &'a mut [u8]) -> &'a [u8] {
    for (to, from) in buffer.iter_mut().zip(source) {
        *to = from.to_ascii_lowercase();
    }
    before(buffer, source.len())
}

pub fn before(text: &[u8], at: usize) -> &[u8] {
    text.get(..at).unwrap_or(text)
}

pub fn after(text: &[u8], at: usize) -> &[u8] {
    text.get(at..).unwrap_or_default()
}

/// Where the first comment is, brackets included. It ends with the text if unclosed.
pub fn first_comment(text: &[u8]) -> Option<Range<usize>> {
    let start = memchr::memchr(b'(', text)?;
    let mut depth = 0_usize;
    for (at, byte) in text.iter().enumerate().skip(start) {
        match byte {
            b'(' => depth += 1,
            b')' if depth <= 1 => return Some(start..at + 1),
            b')' => depth -= 1,
            _ => {}
        }
    }
    Some(start..text.len())
}

/// The runs of letters in `text`.
pub fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| !byte.is_ascii_alphabetic()).filter(|word| !word.is_empty())
}

/// The entries of a word list, which commas or line ends separate, each with
/// the `[heading]` it stands under. Lines starting with `#` are comments.
pub fn entries(list: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut current = "";
    list.lines()
        .filter(|line| !line.starts_with('#'))
        .filter_map(move |line| {
            match line.strip_prefix('[').and_then(|l| l.strip_suffix(']')) {
                Some(heading) => current = heading,
                None => return Some((current, line)),
            }
            None
        })
        .flat_map(|(heading, line)| line.split(',').map(move |entry| (heading, entry.trim())))
        .filter(|(_, entry)| !entry.is_empty())
}
