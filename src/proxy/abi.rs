//! The host calls that the SDK lacks, or makes unsafe for hostile input.
#![allow(unsafe_code, reason = "calls into the host")]

use proxy_wasm::types::MapType;

#[link(wasm_import_module = "env")]
unsafe extern "C" {
    fn proxy_get_header_map_pairs(map: u32, data: *mut *mut u8, size: *mut usize) -> u32;
}

#[link(wasm_import_module = "wasi_snapshot_preview1")]
unsafe extern "C" {
    fn random_get(buffer: *mut u8, length: usize) -> u32;
    fn environ_sizes_get(count: *mut usize, bytes: *mut usize) -> u32;
    fn environ_get(pointers: *mut *mut u8, buffer: *mut u8) -> u32;
}

/// A header map as the host serialises it. The SDK's reader copies every name and value, and
/// panics on a name that is not UTF-8.
#[derive(Default)]
pub struct HeaderBlock(Vec<u8>);

impl HeaderBlock {
    pub fn fetch(map: MapType) -> Self {
        let (mut data, mut size) = (std::ptr::null_mut(), 0);
        // SAFETY: the host writes one pointer and one length.
        let status = unsafe { proxy_get_header_map_pairs(map as u32, &raw mut data, &raw mut size) };
        if status != 0 || data.is_null() {
            return Self(Vec::new());
        }
        // SAFETY: the host filled `size` bytes that it took from this module's allocator.
        Self(unsafe { Vec::from_raw_parts(data, size, size) })
    }

    /// The block is a count, then two lengths for each pair, then each text with a NUL after it.
    pub fn pairs(&self) -> Vec<(&[u8], &[u8])> {
        let mut numbers = self.0.as_chunks().0.iter().map(|number| u32::from_le_bytes(*number) as usize);
        let count = numbers.next().unwrap_or(0);
        let mut texts = self.0.get(count.saturating_mul(8).saturating_add(4)..).unwrap_or_default();
        let mut next_text = || {
            let (text, rest) = texts.split_at_checked(numbers.next()?)?;
            texts = rest.get(1..)?;
            Some(text)
        };
        let mut pairs = Vec::with_capacity(count.min(128));
        pairs.extend((0..count).map_while(|_| Some((next_text()?, next_text()?))));
        pairs
    }
}

pub fn random_bytes() -> [u8; 32] {
    let mut bytes = [0; 32];
    // SAFETY: the host writes at most the length given.
    unsafe { random_get(bytes.as_mut_ptr(), bytes.len()) };
    bytes
}

pub fn environment_variable(name: &str) -> Option<String> {
    let (mut count, mut size) = (0, 0);
    // SAFETY: the host writes two numbers.
    if unsafe { environ_sizes_get(&raw mut count, &raw mut size) } != 0 || count == 0 {
        return None;
    }
    let (mut pointers, mut buffer) = (vec![std::ptr::null_mut(); count + 1], vec![0; size + 1]);
    // SAFETY: both buffers are as large as the host has just asked for.
    if unsafe { environ_get(pointers.as_mut_ptr(), buffer.as_mut_ptr()) } != 0 {
        return None;
    }
    let value =
        buffer.split(|&byte| byte == 0).find_map(|entry| entry.strip_prefix(name.as_bytes())?.strip_prefix(b"="));
    String::from_utf8(value?.to_vec()).ok()
}
