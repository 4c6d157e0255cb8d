//! Text of any length, of which only the start is kept.

/// In wasm a bulk copy is a call into the runtime, which costs more than copying this many bytes one by one.
const SHORT: usize = 8;

#[cfg_attr(test, derive(Debug))]
pub struct Capped {
    pub bytes: Vec<u8>,
    limit: usize,
    /// The whole length, including what was dropped.
    pub length: u64,
}

impl Capped {
    pub fn new(limit: usize) -> Self {
        Self { bytes: Vec::new(), limit, length: 0 }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        if bytes.len() <= SHORT {
            return bytes.iter().for_each(|byte| self.push_byte(*byte));
        }
        let room = self.limit - self.bytes.len();
        self.bytes.extend_from_slice(bytes.get(..room).unwrap_or(bytes));
        self.length += bytes.len() as u64;
    }

    pub fn push_byte(&mut self, byte: u8) {
        if self.bytes.len() < self.limit {
            self.bytes.push(byte);
        }
        self.length += 1;
    }

    /// Takes back the last bytes pushed.
    pub fn pop(&mut self, count: u64) {
        self.length = self.length.saturating_sub(count);
        self.bytes.truncate(usize::try_from(self.length).unwrap_or(usize::MAX));
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.length = 0;
    }

    pub fn is_cut(&self) -> bool {
        self.length > self.limit as u64
    }
}
