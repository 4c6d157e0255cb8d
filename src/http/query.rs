//! The query, in the ways that an upstream might read it.

use percent_encoding::percent_decode;

/// One or two decoded forms, each of `name=value` pairs joined by `&`. The second is how PHP and older frameworks read it.
pub fn readings(query: &[u8]) -> Vec<Vec<u8>> {
    if !query.iter().any(|byte| b"%+;[. ".contains(byte)) {
        return vec![query.into()];
    }
    let mut readings = vec![read(query, b"&", <[u8]>::to_vec), read(query, b"&;", loose_name)];
    readings.dedup();
    readings
}

fn read(query: &[u8], separators: &[u8], tidy_name: fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let mut text = Vec::with_capacity(query.len());
    for (index, pair) in query.split(|byte| separators.contains(byte)).enumerate() {
        let mut parts = pair.splitn(2, |byte| *byte == b'=');
        text.extend((index > 0).then_some(b'&'));
        push_escaped(&mut text, &tidy_name(&decode(parts.next().unwrap_or_default())));
        if let Some(value) = parts.next() {
            text.push(b'=');
            push_escaped(&mut text, &decode(value));
        }
    }
    text
}

fn decode(text: &[u8]) -> Vec<u8> {
    let spaced: Vec<_> = text.iter().map(|byte| if *byte == b'+' { b' ' } else { *byte }).collect();
    percent_decode(&spaced).collect()
}

/// An `&` that was escaped stays so, or a value could pass for a further parameter.
fn push_escaped(text: &mut Vec<u8>, part: &[u8]) {
    for byte in part {
        if *byte == b'&' { text.extend(b"%26") } else { text.push(*byte) }
    }
}

/// PHP skips leading spaces, stops at `[` or a null byte, and turns dots and spaces into `_`.
fn loose_name(name: &[u8]) -> Vec<u8> {
    let name = name.trim_ascii_start().iter().take_while(|byte| !b"[\0".contains(byte));
    name.map(|byte| if b". ".contains(byte) { b'_' } else { *byte }).collect()
}

#[cfg(test)]
mod tests {
    use super::readings;

    #[test]
    fn every_spelling_of_a_parameter_has_the_plain_reading() {
        for spelling in ["a&s=x y", "a&%73=x+y", "a;s=x%20y", "a&+s=x+y", "a&s[]=x+y", "a&s%00z=x+y"] {
            assert!(readings(spelling.as_bytes()).contains(&b"a&s=x y".to_vec()), "{spelling}");
        }
    }

    #[test]
    fn a_value_cannot_pass_for_a_parameter() {
        assert_eq!(readings(b"a=1%26s=2"), [b"a=1%26s=2"]);
    }
}
