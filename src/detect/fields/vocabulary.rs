//! Finding known words in a field's name, in one pass and without allocating, since a body can have thousands.

use aho_corasick::Anchored;
use aho_corasick::automaton::{Automaton, StateID};
use aho_corasick::dfa::DFA;

/// Bounds the work on a long name. Its end is kept, because frameworks put their prefixes first.
const LONGEST_NAME: usize = 128;
const SEPARATOR: u8 = b' ';

/// Words of up to 32 letters, in lower case without accents. Each stands for an `E`.
pub struct Vocabulary<E> {
    search: DFA,
    start: StateID,
    entries: Vec<E>,
}

/// The place after one letter of a name.
pub struct Position<'v, E> {
    vocabulary: &'v Vocabulary<E>,
    state: StateID,
    /// One bit for each letter so far, the latest lowest, set where a word starts.
    starts: u32,
    pub ends_word: bool,
}

pub struct Match<E> {
    pub entry: E,
    pub starts_word: bool,
    /// How many of the name's words it touches.
    pub words: u32,
}

impl<E: Copy> Vocabulary<E> {
    pub fn new<'w>(words: impl Iterator<Item = (E, &'w str)>) -> Option<Self> {
        let (entries, words): (Vec<_>, Vec<_>) = words.unzip();
        let search = DFA::builder().prefilter(false).build(words).ok()?;
        Some(Self { start: search.start_state(Anchored::No).ok()?, search, entries })
    }

    /// The places where one of the name's words ends, or a known one. Words are split at whatever is not a
    /// letter, and at humps, so `firstname` is found in `first_name` and in `firstName`.
    pub fn positions(&self, name: &[u8]) -> impl Iterator<Item = Position<'_, E>> {
        let mut rest = name.rchunks(LONGEST_NAME).next().unwrap_or_default();
        let is_utf8 = !rest.is_ascii() && str::from_utf8(rest).is_ok();
        let (mut state, mut starts, mut starts_word) = (self.start, 0_u32, true);
        std::iter::from_fn(move || {
            loop {
                let byte = *rest.first()?;
                let letter;
                (letter, rest) = split_letter(rest, is_utf8)?;
                if letter == SEPARATOR {
                    continue;
                }
                (state, starts) =
                    (self.search.next_state(Anchored::No, state, letter), starts << 1 | u32::from(starts_word));
                starts_word = follows_a_word(byte, rest, is_utf8);
                if starts_word || self.search.is_match(state) {
                    return Some(Position { vocabulary: self, state, starts, ends_word: starts_word });
                }
            }
        })
    }
}

impl<E: Copy> Position<'_, E> {
    /// The known words that end here.
    pub fn matches(&self) -> impl Iterator<Item = Match<E>> {
        let Vocabulary { search, entries, .. } = self.vocabulary;
        let count = if search.is_match(self.state) { search.match_len(self.state) } else { 0 };
        (0..count).filter_map(|index| {
            let pattern = search.match_pattern(self.state, index);
            let first_letter = 1_u32.checked_shl(search.pattern_len(pattern).checked_sub(1)? as u32)?;
            Some(Match {
                entry: *entries.get(pattern.as_usize())?,
                starts_word: self.starts & first_letter != 0,
                words: 1 + (self.starts & (first_letter - 1)).count_ones(),
            })
        })
    }
}

/// Whether a word ends between the letter that starts with `previous` and the `rest`.
fn follows_a_word(previous: u8, rest: &[u8], is_utf8: bool) -> bool {
    match rest {
        [b'a'..=b'z', ..] => false,
        [b'A'..=b'Z', next @ ..] => previous.is_ascii_lowercase() || next.first().is_some_and(u8::is_ascii_lowercase),
        _ => split_letter(rest, is_utf8).is_none_or(|(letter, _)| letter == SEPARATOR),
    }
}

/// The first letter in lower case without its accent, and the rest. A name that is not UTF-8 is read as Latin-1.
#[inline]
fn split_letter(name: &[u8], is_utf8: bool) -> Option<(u8, &[u8])> {
    Some(match name {
        [letter @ (b'a'..=b'z' | b'A'..=b'Z'), rest @ ..] => (letter.to_ascii_lowercase(), rest),
        [..0x80, rest @ ..] => (SEPARATOR, rest),
        [latin1, rest @ ..] if !is_utf8 => (without_accent(*latin1), rest),
        [0xc3, second, rest @ ..] => (without_accent(second | 0x40), rest),
        _ => (u8::MAX, name.get(name.first()?.leading_ones() as usize..)?),
    })
}

fn without_accent(latin1: u8) -> u8 {
    match char::from(latin1) {
        'à'..='å' | 'À'..='Å' => b'a',
        'ç' | 'Ç' => b'c',
        'è'..='ë' | 'È'..='Ë' => b'e',
        'ì'..='ï' | 'Ì'..='Ï' => b'i',
        'ñ' | 'Ñ' => b'n',
        'ò'..='ö' | 'Ò'..='Ö' => b'o',
        'ù'..='ü' | 'Ù'..='Ü' => b'u',
        // No known word has a letter beyond ASCII, so any other byte can stand for one.
        _ => u8::MAX,
    }
}
