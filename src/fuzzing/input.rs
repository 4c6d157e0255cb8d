//! Cutting an input up. The formats are plain text, so that a seed or a finding can be read.

use std::fmt::Debug;

pub type Pairs<'a> = Vec<(&'a [u8], &'a [u8])>;

/// What comes before the first `mark`, and after it.
pub fn cut<'a>(bytes: &'a [u8], mark: &str) -> (&'a [u8], &'a [u8]) {
    let (before, rest) = bytes.split_at(memchr::memmem::find(bytes, mark.as_bytes()).unwrap_or(bytes.len()));
    (before, rest.get(mark.len()..).unwrap_or_default())
}

pub fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split(|&byte| byte == b'\n').filter(|line| !line.is_empty())
}

/// Lines of `name: value`.
pub fn pairs(head: &[u8]) -> Pairs<'_> {
    lines(head).map(|line| cut(line, ": ")).collect()
}

/// Chunks of 1 to 32 bytes, each with whether it is the last. The bytes choose the sizes, so the fuzzer varies them.
pub fn chunks(bytes: &[u8]) -> Vec<(&[u8], bool)> {
    chunks_of(bytes, bytes.iter().rev().map(|byte| usize::from(byte % 32) + 1))
}

fn chunks_of(mut rest: &[u8], mut sizes: impl Iterator<Item = usize>) -> Vec<(&[u8], bool)> {
    let mut chunks = Vec::new();
    while !rest.is_empty() || chunks.is_empty() {
        let chunk;
        (chunk, rest) = rest.split_at(sizes.next().unwrap_or(usize::MAX).min(rest.len()));
        chunks.push((chunk, rest.is_empty()));
    }
    chunks
}

/// What `read` makes of the stream, which must be the same whole, in uneven chunks and byte by byte.
#[track_caller]
pub fn however_chunked<T: PartialEq + Debug>(bytes: &[u8], read: impl Fn(Vec<(&[u8], bool)>) -> T) -> T {
    let whole = read(vec![(bytes, true)]);
    assert_eq!(read(chunks(bytes)), whole, "in uneven chunks");
    assert_eq!(read(chunks_of(bytes, std::iter::repeat(1))), whole, "byte by byte");
    whole
}

/// Whether `output` is `input` with nothing lost, changed or moved.
pub fn only_adds(input: &[u8], output: &[u8]) -> bool {
    let mut rest = output.iter();
    input.iter().all(|byte| rest.any(|kept| kept == byte))
}

pub fn is_one_line(text: &str) -> bool {
    !text.contains(['\r', '\n', '\0'])
}
