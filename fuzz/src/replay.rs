//! The access log that `stile replay` is given.

#![allow(dead_code, reason = "the files below hold more than their parsers")]

#[path = "../../src/bin/stile/replay/json.rs"]
mod json;
#[path = "../../src/bin/stile/replay/lines.rs"]
mod lines;
#[path = "../../src/bin/stile/replay/record.rs"]
mod record;
#[path = "../../src/bin/stile/replay/text.rs"]
mod text;
#[path = "../../src/bin/stile/replay/times.rs"]
mod times;

use std::io::{self, Cursor, Read};

/// A log, in any packing, encoding and format.
pub fn log(input: &[u8]) {
    let Ok(lines) = read(Box::new(Cursor::new(input.to_vec()))) else { return };
    if let Ok(trickled) = read(Box::new(Trickle(Cursor::new(input.to_vec())))) {
        assert_eq!(trickled, lines);
    }
    let mut times = times::Times::new().unwrap();
    for line in &lines {
        let record = if line.starts_with('{') { json::parse(line) } else { text::parse(line) };
        if let Ok(record) = record
            && let Ok(entry) = record.entry(&mut times, None)
        {
            assert!(entry.target.starts_with('/') && !entry.method.is_empty());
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
