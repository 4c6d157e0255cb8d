//! Targets that hyper would refuse, though servers take them and scripts send them, such as `/?filter={"a":"<b"}`.

use percent_encoding::percent_encode_byte;

/// The same bytes with those in the target percent-encoded, if they start with a request line that needs it.
pub fn encoded(bytes: &[u8]) -> Option<Vec<u8>> {
    let (method, rest) = bytes.split_at_checked(memchr::memchr(b' ', bytes)? + 1)?;
    let (target, rest) = rest.split_at_checked(memchr::memchr2(b' ', b'\n', rest)?)?;
    let is_unusual = |byte: &u8| matches!(byte, b'"' | b'<' | b'>' | b'`' | 0x80..);
    if !target.iter().any(is_unusual) || !rest.starts_with(b" HTTP/1.") || method.contains(&b'\n') {
        return None;
    }
    let (is_utf8, mut is_query, mut fit) = (str::from_utf8(target).is_ok(), false, method.to_vec());
    for byte in target {
        is_query |= *byte == b'?';
        match (byte, is_query) {
            (b'<' | b'>', _) | (b'"', true) | (b'`', false) => fit.extend(percent_encode_byte(*byte).bytes()),
            (0x80.., _) if !is_utf8 => fit.extend(percent_encode_byte(*byte).bytes()),
            _ => fit.push(*byte),
        }
    }
    Some([&fit, rest].concat())
}
