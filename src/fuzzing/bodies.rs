//! Form submissions, and the patterns in their fields.

use serde_json::Value;

use super::input::{self, however_chunked};
use crate::detect::fields::{Domains, Patterns, Role};
use crate::http::body::{Field, Format, Part, Reader};

/// Short, so that values often run over it.
const MAX_VALUE_BYTES: usize = 48;

#[derive(Debug, PartialEq)]
struct Seen {
    name: Vec<u8>,
    value: Vec<u8>,
    is_cut: bool,
    part: Part,
}

/// A line with the content type, then the body.
pub fn body(input: &[u8]) {
    let (content_type, body) = input::cut(input, "\n");
    let (fields, is_well_formed, format) = however_chunked(body, |chunks| {
        let (mut reader, mut fields) = (Reader::new(content_type, MAX_VALUE_BYTES), Vec::new());
        let mut keep = |Field { name, value, is_cut, part }: Field<'_>| {
            fields.push(Seen { name: name.into(), value: value.into(), is_cut, part });
        };
        chunks.into_iter().for_each(|(chunk, _)| reader.feed(chunk, &mut keep));
        let is_well_formed = reader.finish(&mut keep);
        (fields, is_well_formed, reader.declared_format())
    });
    let (mut patterns, domains) = (Patterns::default(), Domains::new(&[], &[]));
    for field in &fields {
        assert!(field.value.len() <= MAX_VALUE_BYTES && (field.part == Part::Text || field.value.is_empty()));
        Role::is_secret(&field.name);
        patterns.see(Role::guess(&field.name), &field.value, field.is_cut, &domains);
    }
    match format {
        Some(Format::UrlEncoded) => compare_with_form_urlencoded(body, &fields),
        Some(Format::Json) => compare_with_serde(body, is_well_formed),
        _ => {}
    }
}

fn compare_with_form_urlencoded(body: &[u8], fields: &[Seen]) {
    assert_eq!(form_urlencoded::parse(body).count(), fields.len());
    for (theirs, ours) in form_urlencoded::parse(body).zip(fields).filter(|(_, ours)| !ours.is_cut) {
        assert_eq!(theirs, (String::from_utf8_lossy(&ours.name), String::from_utf8_lossy(&ours.value)));
    }
}

/// One way only: ours also takes what serde does not, such as half a surrogate pair.
fn compare_with_serde(body: &[u8], is_well_formed: bool) {
    let is_shallow = body.iter().filter(|byte| b"[{".contains(byte)).count() <= 64;
    assert!(is_well_formed || !is_shallow || serde_json::from_slice::<Value>(body).is_err());
}
