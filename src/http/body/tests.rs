use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;

use super::{Field, Format, Part, Reader};

const FORM: &str = "application/x-www-form-urlencoded";
const JSON: &str = "application/json";
const MULTIPART: &str = "multipart/form-data; boundary=XyZ";
const LIMIT: usize = 16;

type Seen = (Vec<u8>, Vec<u8>, bool, Part);

/// The fields, and whether the body was well formed. The chunk sizes repeat.
fn read(content_type: &str, mut body: &[u8], sizes: &[usize]) -> (Vec<Seen>, bool) {
    let mut seen = Vec::new();
    let mut sink = |field: Field<'_>| seen.push((field.name.to_vec(), field.value.to_vec(), field.is_cut, field.part));
    let mut reader = Reader::new(content_type.as_bytes(), LIMIT);
    let mut sizes = sizes.iter().cycle();
    while !body.is_empty() {
        let (chunk, rest) = body.split_at(body.len().min(*sizes.next().unwrap_or(&usize::MAX)));
        reader.feed(chunk, &mut sink);
        body = rest;
    }
    let is_well_formed = reader.finish(&mut sink);
    (seen, is_well_formed)
}

fn text(name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Seen {
    let (name, value) = (name.as_ref(), value.as_ref());
    let is_cut = name.len() > 256 || value.len() > LIMIT;
    (name[..name.len().min(256)].to_vec(), value[..value.len().min(LIMIT)].to_vec(), is_cut, Part::Text)
}

fn file(name: &str, part: Part) -> Seen {
    (name.into(), Vec::new(), false, part)
}

#[track_caller]
fn check(content_type: &str, body: &str, fields: &[Seen]) {
    for sizes in [&[][..], &[1]] {
        assert_eq!(read(content_type, body.as_bytes(), sizes), (fields.to_vec(), true), "{body:?}");
    }
}

#[track_caller]
fn check_malformed(content_type: &str, body: &str) {
    assert!(!read(content_type, body.as_bytes(), &[]).1, "{content_type} {body:?}");
}

fn one_part(parameters: &str, content: &str) -> String {
    format!("--XyZ\r\nContent-Disposition: form-data; {parameters}\r\n\r\n{content}\r\n--XyZ--\r\n")
}

#[test]
fn the_format_is_declared_or_sniffed() {
    let declared = |content_type: &str| Reader::new(content_type.as_bytes(), LIMIT).declared_format();
    assert_eq!(declared("Application/LD+JSON; charset=utf-8"), Some(Format::Json));
    assert_eq!(declared(FORM), Some(Format::UrlEncoded));
    assert_eq!(declared("multipart/form-data"), Some(Format::Multipart));
    assert_eq!(declared("text/plain"), None);
    check("", "\u{feff} \n{\"a\":1}", &[text("a", "1")]);
    check("text/plain", " a=1", &[text(" a", "1")]);
    check_malformed("", "[a]=1");
    for content_type in ["", FORM, JSON, MULTIPART, "multipart/form-data"] {
        check(content_type, "", &[]);
    }
}

#[test]
fn urlencoded_keeps_raw_bytes_and_broken_escapes() {
    check(FORM, "a=%E9+%&&a=%4=&b&=", &[text("a", b"\xe9 %"), text("a", "%4="), text("b", ""), text("", "")]);
}

#[test]
fn padding_hides_nothing() {
    let long = "n".repeat(257);
    check(FORM, &format!("{long}=1&b=2"), &[text(&long, "1"), text("b", "2")]);
    check(JSON, &format!(r#"{{"{long}":[1,2],"b":3}}"#), &[text(&long, "1"), text(&long, "2"), text("b", "3")]);
    check(MULTIPART, &one_part(&format!("name={long}"), "1"), &[text(&long, "1")]);
    assert_eq!(read(FORM, "a=&".repeat(50_000).as_bytes(), &[]).0.len(), 50_000);
}

#[test]
fn json_scalars_go_under_the_nearest_key() {
    let fields = [text("a", "-1.5e+3"), text("b", ""), text("a", "true"), text("c", "")];
    check(JSON, r#"{"a": [-1.5e+3, {"b": null}, [true], {}], "\u0063": false}"#, &fields);
    check(JSON, r#""\ud83d\ude00\ud83dx\ude00\ud83d""#, &[text("", "\u{1f600}\u{fffd}x\u{fffd}\u{fffd}")]);
    check(JSON, "0", &[text("", "0")]);
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    check(JSON, &nested(64), &[]);
    for body in [&nested(65), "{", "[1,]", "[01]", "{}{}", "[}", "1,2", "{\"a\"}", "\"\n\"", "tru"] {
        check_malformed(JSON, body);
    }
}

#[test]
fn multipart_from_real_clients_is_well_formed() {
    for (parameters, content, field) in [
        (r#"name="a%22%0D%0A%41""#, "1\r\n", text("a\"\r\n%41", "1\r\n")),
        (r#"NAME="a\"\\\b;""#, "", text(r#"a"\\b;"#, "")),
        (r#"name="a\""#, "1", text("a\\", "1")),
        ("name=f; filename=a.txt; filename*=utf-8''a.txt", "1", file("f", Part::File)),
        ("name=f; filename=a\r\nContent-Transfer-Encoding: base64", "MQ==", file("f", Part::File)),
        ("name=f; filename=\"\"\r\nContent-Type: application/octet-stream", "", file("f", Part::NoFile)),
        ("name=f; filename=\"\"", "1", text("f", "1")),
    ] {
        check(MULTIPART, &one_part(parameters, content), &[field]);
    }
    let loose = "preamble\n--XyZ \t\ncontent-disposition:form-data;name=a\n\n1\n--XyZ-- \nepilogue";
    check("Multipart/Form-Data; charset=utf-8; BOUNDARY=\"XyZ\"", loose, &[text("a", "1")]);
    check(MULTIPART, "--XyZ--", &[]);
    check(MULTIPART, "--XyZ\r\n\r\n--XyZ--\r\n", &[]);
}

#[test]
fn ambiguous_multipart_is_malformed() {
    let good = one_part("name=a", "1");
    for parameters in ["", "; boundary=", "; boundary=XyZ; Boundary=b", "; xboundary=b; boundary=XyZ"] {
        check_malformed(&format!("multipart/form-data{parameters}"), &good);
    }
    for parameters in [
        "name=a; name=b",
        "name*=utf-8''a",
        "name=\"a\"b",
        "name='a'",
        "name=a\r\nContent-Disposition: form-data; name=b",
        "name=a\r\nContent-Transfer-Encoding: Base64",
        "name=a\r\nContent-Transfer-Encoding: quoted-printable",
        "name=a;\r\n filename=\":\"",
        "x=y\r\nContent-ID: a",
        &format!("name=a\r\nX: {}", "x".repeat(8 << 10)),
    ] {
        check_malformed(MULTIPART, &one_part(parameters, "1"));
    }
    for body in [good.replace("--XyZ--", ""), good.repeat(2), good.replace("1\r\n", "1"), "a=1".into()] {
        check_malformed(MULTIPART, &body);
    }
}

#[test]
fn a_huge_value_is_not_buffered() {
    let huge = vec![b'1'; 20 << 20];
    let next = format!("\r\n{}", one_part("name=b", "2"));
    for (content_type, before, after) in [
        (FORM, "a=", "&b=2"),
        (JSON, "{\"a\":\"", "\",\"b\":2}"),
        (MULTIPART, "--XyZ\r\nContent-Disposition: form-data; name=a\r\n\r\n", &next),
        (MULTIPART, "--XyZ\r\nContent-Disposition: form-data; name=a; filename=a\r\n\r\n", &next),
    ] {
        let mut names = Vec::new();
        let mut sink = |field: Field<'_>| names.extend_from_slice(field.name);
        let mut reader = Reader::new(content_type.as_bytes(), LIMIT);
        for chunk in [before.as_bytes(), &huge, after.as_bytes()] {
            reader.feed(chunk, &mut sink);
            // The debug text spells out every buffer.
            assert!(format!("{reader:?}").len() < 8 << 10);
        }
        assert!(reader.finish(&mut sink));
        assert_eq!(names, b"ab");
    }
}

fn sizes() -> impl Strategy<Value = Vec<usize>> {
    vec(1..40usize, 1..6)
}

/// Arbitrary bytes among enough syntax to get past the first state.
fn noise() -> impl Strategy<Value = Vec<u8>> {
    let syntax =
        "--XyZ|\r\n--XyZ\r\n|--|\r|\n|\r\n--XyZ\nContent-Disposition: x; name=a\n\n|&|=|%|4| |\u{feff}|\\ud83d";
    let tokens = syntax.split('|').chain("{\"a\": { } [ ] \" \\ , : e . null".split(' '));
    let tokens: Vec<Vec<u8>> = tokens.map(Vec::from).collect();
    vec(prop_oneof![9 => select(tokens), 1 => vec(any::<u8>(), 0..8)], 0..30).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn urlencoded_round_trips(pairs in vec(("(?s).{0,8}", "(?s).{0,12}"), 0..6), sizes in sizes()) {
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(&pairs).finish();
        let fields = pairs.iter().map(|(name, value)| text(name, value)).collect();
        prop_assert_eq!(read(FORM, body.as_bytes(), &sizes), (fields, true));
    }

    #[test]
    fn json_round_trips(map in btree_map("(?s).{0,8}", vec("(?s).{0,12}", 0..3), 0..5), sizes in sizes()) {
        let body = serde_json::to_vec_pretty(&map).unwrap();
        let fields = map.iter().flat_map(|(name, values)| values.iter().map(move |value| text(name, value))).collect();
        prop_assert_eq!(read(JSON, &body, &sizes), (fields, true));
    }

    #[test]
    fn multipart_round_trips(
        parts in vec(("[a-zé;= \"\r\n]{0,8}", "[-Xyé\r\n]{0,20}", any::<bool>()), 0..6),
        sizes in sizes(),
    ) {
        let (mut body, mut fields) = (String::new(), Vec::new());
        for (name, value, is_file) in &parts {
            let quoted = name.replace('"', "%22").replace('\r', "%0D").replace('\n', "%0A");
            let filename = if *is_file { "; filename=\"f\"" } else { "" };
            body += &format!("--XyZ\r\nContent-Disposition: form-data; name=\"{quoted}\"{filename}\r\n\r\n{value}\r\n");
            fields.push(if *is_file { file(name, Part::File) } else { text(name, value) });
        }
        prop_assert_eq!(read(MULTIPART, (body + "--XyZ--\r\n").as_bytes(), &sizes), (fields, true));
    }

    #[test]
    fn chunking_changes_nothing(body in noise(), sizes in sizes()) {
        for content_type in ["", FORM, JSON, MULTIPART, "multipart/form-data; boundary=-"] {
            let whole = read(content_type, &body, &[]);
            prop_assert_eq!(&read(content_type, &body, &sizes), &whole);
            prop_assert_eq!(&read(content_type, &body, &[1]), &whole);
        }
    }
}
