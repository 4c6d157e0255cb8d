//! Text of any length, of which only the start is kept.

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
        let room = self.limit - self.bytes.len();
        self.bytes.extend_from_slice(bytes.get(..room).unwrap_or(bytes));
        self.length += bytes.len() as u64;
    }

    /// Takes back the last bytes pushed.
    pub fn pop(&mut self, count: u64) {
        self.length = self.length.saturating_sub(count);
        self.bytes.truncate(usize::try_from(self.length).unwrap_or(usize::MAX));
    }

    pub fn clear(&mut self) {
        self.pop(self.length);
    }

    pub fn is_cut(&self) -> bool {
        self.length > self.limit as u64
    }
}
