//! A log's lines, whatever it was packed or saved with, in constant memory.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

/// This is more than either proxy accepts in headers, so no real line is cut.
const MAX_LINE_BYTES: usize = 256 << 10;

const PACKERS: [(&[u8], &str); 4] =
    [(b"\x28\xb5\x2f\xfd", "zstd"), (b"BZh", "bzip2"), (b"\xfd7zX", "xz"), (b"PK\x03\x04", "zip")];

pub struct Lines {
    reader: BufReader<Box<dyn Read>>,
    line: Vec<u8>,
    follows_return: bool,
}

impl Lines {
    pub fn new(source: Box<dyn Read>) -> io::Result<Self> {
        let (mut head, mut source) = peek(source)?;
        if head.starts_with(b"\x1f\x8b") {
            (head, source) = peek(Box::new(MultiGzDecoder::new(source)))?;
        }
        if let Some((_, packer)) = PACKERS.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(io::Error::other(format!("this is packed with {packer}; unpack it into `stile replay -`")));
        }
        // A log starts in ASCII, so its zeros give away UTF-16 that has no mark.
        let mark: &[u8] = match head.as_slice() {
            [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
                return Err(io::Error::other("this is UTF-32; save it as UTF-8"));
            }
            [1..=255, 0, 1..=255, 0] => b"\xff\xfe",
            [0, 1..=255, 0, 1..=255] => b"\xfe\xff",
            _ => b"",
        };
        let decoded = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(mark.chain(source));
        Ok(Self {
            reader: BufReader::with_capacity(64 << 10, Box::new(decoded)),
            line: Vec::new(),
            follows_return: false,
        })
    }

    /// The next line, trimmed, or why it cannot be had. It may end in LF, CRLF or CR.
    pub fn next(&mut self) -> io::Result<Option<Result<Cow<'_, str>, &'static str>>> {
        self.line.clear();
        loop {
            let buffer = self.reader.fill_buf()?;
            let Some(&first) = buffer.first() else { return Ok((!self.line.is_empty()).then(|| self.text())) };
            // Rotation by `copytruncate` leaves a run of zeros before the first line.
            let padding = buffer.iter().take_while(|byte| **byte == 0 && self.line.is_empty()).count();
            if std::mem::take(&mut self.follows_return) && first == b'\n' || padding > 0 {
                self.reader.consume(padding.max(1));
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            let room = (MAX_LINE_BYTES + 1).saturating_sub(self.line.len());
            self.line.extend_from_slice(buffer.get(..length.min(room)).unwrap_or_default());
            self.follows_return = buffer.get(length) == Some(&b'\r');
            self.reader.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(Some(self.text()));
            }
        }
    }

    fn text(&self) -> Result<Cow<'_, str>, &'static str> {
        if self.line.len() > MAX_LINE_BYTES {
            return Err("it is longer than 256 kB");
        }
        // Files that were joined keep their marks, and one from DOS may end in Ctrl-Z.
        let line = self.line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&self.line);
        Ok(decode(line.strip_suffix(b"\x1a").unwrap_or(line).trim_ascii()))
    }
}

/// What is not UTF-8 is read as Latin-1, as HTTP once had it. No verdict turns on which code page it was.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Cow::Borrowed)
}

fn peek(mut source: Box<dyn Read>) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut head = Vec::new();
    source.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Vec<String> {
        let mut lines = Lines::new(Box::new(Cursor::new(bytes.to_vec()))).unwrap();
        std::iter::from_fn(|| Some(lines.next().unwrap()?.map_or_else(Into::into, Into::into))).collect()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_lines() {
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        let saved = [
            "café\n\nb\n".into(),
            "\u{feff}café\r\n\r\n\u{feff}b".into(),
            "\0\0\0\0\0café\r\rb\r".into(),
            b"caf\xe9\n\nb\n".to_vec(),
            wide("\u{feff}café\r\n\r\nb\r\n", u16::to_le_bytes),
            wide("café\n\nb\n", u16::to_be_bytes),
        ];
        saved.iter().for_each(|bytes| assert_eq!(read(bytes), ["café", "", "b"], "{bytes:?}"));
    }

    #[test]
    fn an_endless_line_is_skipped() {
        assert_eq!(read(("a".repeat(1 << 20) + "\nb").as_bytes()), ["it is longer than 256 kB", "b"]);
    }
}
