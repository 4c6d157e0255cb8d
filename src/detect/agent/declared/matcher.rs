//! Finds all the entries of a word list in one pass.
//!
//! An entry starting with `^` must open the string. One starting with `<` may
//! not follow a letter, and one ending with `>` may not precede a letter.

use aho_corasick::{AhoCorasick, AhoCorasickKind};

use super::text;

struct Entry<T> {
    value: T,
    opens_string: bool,
    opens_word: bool,
    closes_word: bool,
}

pub struct Hit<T> {
    pub value: T,
    /// The entry's position in the list.
    pub rank: usize,
    pub start: usize,
    pub anchored: bool,
}

pub struct Matcher<T> {
    automaton: AhoCorasick,
    entries: Vec<Entry<T>>,
}

impl<T: Copy> Matcher<T> {
    /// `meaning` turns a heading into the value of the entries under it.
    pub fn new(list: &str, meaning: impl Fn(&str) -> Option<T>) -> Result<Self, String> {
        let mut patterns = Vec::new();
        let mut entries = Vec::new();
        for (heading, entry) in text::entries(list) {
            patterns.push(entry.trim_start_matches(['^', '<']).trim_end_matches('>'));
            entries.push(Entry {
                value: meaning(heading).ok_or_else(|| format!("unknown heading [{heading}]"))?,
                opens_string: entry.starts_with('^'),
                opens_word: entry.starts_with('<'),
                closes_word: entry.ends_with('>'),
            });
        }
        // A DFA would take a megabyte and much longer to build.
        let automaton = AhoCorasick::builder()
            .kind(Some(AhoCorasickKind::ContiguousNFA))
            .build(patterns)
            .map_err(|error| error.to_string())?;
        Ok(Self { automaton, entries })
    }

    /// The hits in lower-case `ua`, in the order of their ends.
    pub fn hits(&self, ua: &[u8]) -> impl Iterator<Item = Hit<T>> {
        let is_letter = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_alphabetic);
        let matches = self.automaton.try_find_overlapping_iter(ua);
        matches.into_iter().flatten().filter_map(move |found| {
            let (rank, start) = (found.pattern().as_usize(), found.start());
            let entry = self.entries.get(rank)?;
            let misplaced = (entry.opens_string && start > 0)
                || (entry.opens_word && is_letter(text::before(ua, start).last()))
                || (entry.closes_word && is_letter(ua.get(found.end())));
            (!misplaced).then_some(Hit { value: entry.value, rank, start, anchored: entry.opens_string })
        })
    }
}
