//! `multipart/form-data`. Whatever could show an upstream fields that are not seen here is malformed.
//!
//! The body is split at every `--boundary`, wherever it stands, because some upstreams do so.

use memchr::memmem::{self, Finder};

use super::{Capped, MAX_NAME_BYTES, Part, Sink, report};

const MAX_HEAD_BYTES: usize = 8 << 10;

/// A real part has two or three of each, and each costs an allocation.
const MAX_HEAD_LINES: usize = 16;
const MAX_PARAMETERS: usize = 16;

/// The standard allows a boundary of 70 bytes, but clients send longer ones.
const MAX_BOUNDARY_BYTES: usize = 256;

/// How much of a chunk is copied at a time.
const WINDOW_BYTES: usize = 16 << 10;

#[cfg_attr(test, derive(Debug))]
pub struct Multipart {
    delimiter: Finder<'static>,
    /// Between chunks, the bytes that may yet begin a delimiter.
    window: Vec<u8>,
    state: State,
    /// The last two bytes read.
    tail: [u8; 2],
    head: Vec<u8>,
    name: Capped,
    value: Capped,
    is_malformed: bool,
    /// The bytes outside the parts' content, which are read one at a time.
    pub steps: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// The preamble, or a part that cannot be read.
    Skipping,
    Delimiter,
    Padding,
    Dash,
    Head,
    Content(Head),
    Closed,
    Epilogue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Head {
    part: Part,
    has_name: bool,
    is_encoded: bool,
}

impl Multipart {
    /// `None` unless there is one boundary that every upstream would agree on.
    pub fn new(content_type: &[u8], max_value_bytes: usize) -> Option<Self> {
        let mut boundary = None;
        // PHP takes the first "boundary" anywhere in the header, and ends it at a comma.
        let lower = content_type.to_ascii_lowercase();
        let first = lower.get(memmem::find(&lower, b"boundary")?..)?;
        for (key, value) in parameters(content_type)? {
            if key == b"boundary" && boundary.is_none() {
                boundary = Some(value);
            } else if [key, value.to_ascii_lowercase()].iter().any(|text| memmem::find(text, b"boundary").is_some()) {
                return None;
            }
        }
        let boundary = boundary.filter(|boundary| (1..=MAX_BOUNDARY_BYTES).contains(&boundary.len()))?;
        let is_quoted = first.starts_with(b"boundary=\"");
        if !first.starts_with(b"boundary=") || first.contains(&b'\\') || (boundary.contains(&b',') && !is_quoted) {
            return None;
        }
        Some(Self {
            delimiter: Finder::new(&[b"--", boundary.as_slice()].concat()).into_owned(),
            window: Vec::new(),
            state: State::Skipping,
            tail: *b"\r\n",
            head: Vec::new(),
            name: Capped::new(MAX_NAME_BYTES),
            value: Capped::new(max_value_bytes),
            is_malformed: false,
            steps: 0,
        })
    }

    pub fn feed(&mut self, chunk: &[u8], sink: Sink<'_>) {
        let length = self.delimiter.needle().len();
        let mut window = std::mem::take(&mut self.window);
        for piece in chunk.chunks(WINDOW_BYTES) {
            window.extend_from_slice(piece);
            let mut rest = window.as_slice();
            while let Some((before, after)) = self.delimiter.find(rest).and_then(|at| rest.split_at_checked(at)) {
                self.read(before);
                self.read_delimiter(sink);
                rest = after.get(length..).unwrap_or_default();
            }
            let held = rest.len().min(length - 1);
            self.read(rest.get(..rest.len() - held).unwrap_or_default());
            window.drain(..window.len() - held);
        }
        self.window = window;
    }

    pub fn finish(&mut self, sink: Sink<'_>) -> bool {
        let held = std::mem::take(&mut self.window);
        self.read(&held);
        self.end_part(0, sink);
        !self.is_malformed && matches!(self.state, State::Closed | State::Epilogue)
    }

    /// Reads bytes that hold no delimiter.
    fn read(&mut self, mut bytes: &[u8]) {
        use State::*;
        self.tail = match *bytes {
            [] => self.tail,
            [last] => [self.tail[1], last],
            [.., before, last] => [before, last],
        };
        while let Some((&byte, rest)) = bytes.split_first() {
            self.state = match (self.state, byte) {
                (Skipping | Epilogue, _) => return,
                (Content(head), _) if head.part == Part::File => return,
                (Content(_), _) => return self.value.push(bytes),
                (Delimiter, b'-') => Dash,
                (Delimiter | Padding, b' ' | b'\t' | b'\r') => Padding,
                (Delimiter | Padding, b'\n') => Head,
                (Dash, b'-') | (Closed, b' ' | b'\t' | b'\r') => Closed,
                (Closed, b'\n') => Epilogue,
                (Head, _) if self.head.len() < MAX_HEAD_BYTES => self.head_byte(byte),
                _ => self.skip_part(),
            };
            (bytes, self.steps) = (rest, self.steps.saturating_add(1));
        }
    }

    fn head_byte(&mut self, byte: u8) -> State {
        let line = self.head.strip_suffix(b"\r").unwrap_or(&self.head);
        if byte == b'\n' && matches!(line, [] | [.., b'\n']) {
            return read_head(line, &mut self.name).map_or_else(|| self.skip_part(), State::Content);
        }
        self.head.push(byte);
        State::Head
    }

    fn skip_part(&mut self) -> State {
        self.is_malformed = true;
        State::Skipping
    }

    fn read_delimiter(&mut self, sink: Sink<'_>) {
        let line_end = match self.tail {
            [b'\r', b'\n'] => 2,
            [_, b'\n'] => 1,
            _ => 0,
        };
        self.is_malformed |= line_end == 0 || !matches!(self.state, State::Skipping | State::Content(_));
        self.end_part(line_end, sink);
        self.steps = self.steps.saturating_add(self.delimiter.needle().len());
        self.head.clear();
        self.name.clear();
        self.value.clear();
        self.state = State::Delimiter;
    }

    /// The line end before a delimiter is not content.
    fn end_part(&mut self, line_end: u64, sink: Sink<'_>) {
        let State::Content(head) = self.state else { return };
        self.state = State::Skipping;
        self.value.pop(line_end);
        // Go and Django take content under an empty filename for text.
        let part = if self.value.length > 0 { Part::Text } else { head.part };
        self.is_malformed |= head.is_encoded && part == Part::Text;
        // .NET sends an empty form as one blank part.
        if head.has_name || part == Part::File || self.value.length > 0 {
            report(&self.name, &self.value, part, sink);
        }
    }
}

fn read_head(lines: &[u8], name: &mut Capped) -> Option<Head> {
    let mut head = Head { part: Part::Text, has_name: false, is_encoded: false };
    let (mut disposition, mut has_id) = (None, false);
    for (index, line) in lines.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()).enumerate() {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        // Upstreams differ on folded lines and on a lone CR.
        if index == MAX_HEAD_LINES || line.first()?.is_ascii_whitespace() || line.contains(&b'\r') {
            return None;
        }
        let (key, value) = line.split_at_checked(memchr::memchr(b':', line)?)?;
        let value = value.get(1..)?.trim_ascii();
        match key.trim_ascii().to_ascii_lowercase().as_slice() {
            b"content-disposition" if disposition.is_some() => return None,
            b"content-disposition" => disposition = Some(value),
            b"content-id" => has_id = true,
            b"content-transfer-encoding" => {
                head.is_encoded |= !matches!(value.to_ascii_lowercase().as_slice(), b"7bit" | b"8bit" | b"binary");
            }
            _ => {}
        }
    }
    // `filename*` alone makes no file, since PHP ignores it.
    for (key, value) in parameters(disposition.unwrap_or_default())? {
        match key.as_slice() {
            b"name" if !head.has_name => {
                head.has_name = true;
                decode_name(&value, name);
            }
            b"filename" if head.part == Part::Text => {
                head.part = if value.is_empty() { Part::NoFile } else { Part::File };
            }
            b"name" | b"filename" => return None,
            other if other.starts_with(b"name*") => return None,
            _ => {}
        }
    }
    // Rack names a nameless part by its `Content-ID`.
    (head.has_name || !has_id).then_some(head)
}

/// Browsers escape only these three, so any other `%` stands for itself.
fn decode_name(mut text: &[u8], name: &mut Capped) {
    loop {
        let (byte, rest) = match text {
            [b'%', b'2', b'2', rest @ ..] => (b'"', rest),
            [b'%', b'0', b'D', rest @ ..] => (b'\r', rest),
            [b'%', b'0', b'A', rest @ ..] => (b'\n', rest),
            [byte, rest @ ..] => (*byte, rest),
            [] => return,
        };
        name.push(&[byte]);
        text = rest;
    }
}

/// A header's parameters, with keys in lower case; `None` if they can be read in two ways.
fn parameters(header: &[u8]) -> Option<Vec<(Vec<u8>, Vec<u8>)>> {
    let mut found = Vec::new();
    let (kind, mut rest) = split_before(header, b";");
    while let Some(parameter) = rest.strip_prefix(b";") {
        let (key, after) = split_before(parameter.trim_ascii_start(), b"=;");
        rest = after;
        let Some(text) = after.strip_prefix(b"=") else { continue };
        let (value, after) = parameter_value(text.trim_ascii())?;
        if found.len() == MAX_PARAMETERS || key.iter().any(|byte| !byte.is_ascii_graphic() || b"\"'".contains(byte)) {
            return None;
        }
        found.push((key.to_ascii_lowercase(), value));
        rest = after.trim_ascii_start();
    }
    (rest.is_empty() && !kind.contains(&b'=')).then_some(found)
}

/// The value that `text` begins with, and what follows it.
fn parameter_value(text: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let Some(mut text) = text.strip_prefix(b"\"") else {
        let (value, rest) = split_before(text, b";");
        // PHP honours single quotes.
        return (!value.contains(&b'"') && !value.starts_with(b"'")).then(|| (value.trim_ascii().to_vec(), rest));
    };
    let mut value = Vec::new();
    loop {
        let (byte, rest) = match text {
            [b'"', rest @ ..] => return Some((value, rest)),
            // Browsers do not escape a backslash, so one may stand before the header's last quote.
            [b'\\', byte @ (b'"' | b'\\'), rest @ ..] if !rest.is_empty() => (*byte, rest),
            [byte, rest @ ..] => (*byte, rest),
            [] => return None,
        };
        value.push(byte);
        text = rest;
    }
}

fn split_before<'a>(text: &'a [u8], stops: &[u8]) -> (&'a [u8], &'a [u8]) {
    text.iter().position(|byte| stops.contains(byte)).and_then(|at| text.split_at_checked(at)).unwrap_or((text, b""))
}
