//! The access log that `stile replay` is given.

#![allow(dead_code, reason = "the files below hold more than their parsers")]

#[path = "../../cli/src/replay/formats/mod.rs"]
mod formats;
#[path = "../../cli/src/replay/lines.rs"]
mod lines;

use std::io::{self, Cursor, Read};

/// A log, in any packing, encoding and format.
pub fn log(input: &[u8]) {
    let Ok(lines) = read(Box::new(Cursor::new(input.to_vec()))) else { return };
    if let Ok(trickled) = read(Box::new(Trickle(Cursor::new(input.to_vec())))) {
        assert_eq!(trickled, lines);
    }
    // The first line stands for `--format` too.
    let format = lines.first().and_then(|line| formats::LogFormat::compile(line).ok());
    let mut parser = formats::Parser::new(format.as_ref(), None).unwrap();
    for line in &lines {
        if !parser.take_heading(line) {
            let _ = parser.parse(line, &mut |entry| assert!(entry.target.starts_with('/') && !entry.method.is_empty()));
        }
    }
}

fn read(source: Box<dyn Read>) -> io::Result<Vec<String>> {
    let (mut reader, mut lines) = (lines::Lines::new(source)?, Vec::new());
    while let Some(line) = reader.next()? {
        lines.extend(line.map(String::from));
    }
    Ok(lines)
}

/// A slow pipe.
struct Trickle(Cursor<Vec<u8>>);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(3).read(buffer)
    }
}
