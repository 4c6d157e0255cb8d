//! Working out where a form's action leads, as a browser would.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};

use crate::pages::markup::Value;

/// What a browser encodes in a path.
const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`').add(b'{').add(b'}');

/// The named references that escapers write for ASCII. The rest would be a table of thousands.
const NAMED: &str = "amp& AMP& lt< LT< gt> GT> quot\" QUOT\" apos' sol/ bsol\\ colon: period. quest? num# percnt% \
    commat@ equals= plus+ comma, semi; excl! dollar$ ast* midast* lpar( rpar) lowbar_ UnderBar_ lsqb[ rsqb] lbrack[ \
    rbrack] lcub{ rcub} lbrace{ rbrace} vert| verbar| Hat^ grave` Tab\t NewLine\n";

pub struct Resolver {
    host: String,
    page: Vec<u8>,
    /// `None` if `<base>` leads off this host.
    base: Option<Vec<u8>>,
    has_base_tag: bool,
}

impl Resolver {
    pub fn new(host: &str, page: &[u8]) -> Self {
        Self { host: host.into(), page: page.into(), base: Some(page.into()), has_base_tag: false }
    }

    /// Only the first `<base>` with an `href` counts.
    pub fn note_base(&mut self, href: Option<&Value>) {
        if let Some(href) = href.filter(|_| !self.has_base_tag) {
            self.base = self.resolve(href);
            self.has_base_tag = true;
        }
    }

    /// The path to which `action` leads, if that is known to be on this host.
    pub fn target(&self, action: Option<&Value>) -> Option<Vec<u8>> {
        match action {
            Some(action) if !action.bytes.is_empty() => self.resolve(action),
            _ => Some(self.page.clone()),
        }
    }

    fn resolve(&self, value: &Value) -> Option<Vec<u8>> {
        let url = up_to_query(value)?;
        match without_scheme(&url)? {
            [] => self.base.clone(),
            [b'/', b'/', rest @ ..] => {
                let mut parts = trim_start(rest, |byte| byte == b'/').splitn(2, |&byte| byte == b'/');
                self.is_this_host(parts.next()?).then(|| join(b"/", parts.next().unwrap_or_default()))
            }
            [b'/', path @ ..] => self.base.as_ref().map(|_| join(b"/", path)),
            path => self.base.as_ref().map(|base| join(base, path)),
        }
    }

    fn is_this_host(&self, authority: &[u8]) -> bool {
        let address = authority.rsplit(|&byte| byte == b'@').next().unwrap_or_default();
        let digits = address.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
        let host = address.get(..address.len() - digits).and_then(|rest| rest.strip_suffix(b":")).unwrap_or(address);
        percent_decode(host).map(|byte| byte.to_ascii_lowercase()).eq(self.host.bytes())
    }
}

/// The URL tidied and without query or fragment, or `None` if it was cut before those.
fn up_to_query(value: &Value) -> Option<Vec<u8>> {
    // The cut may have fallen inside a character reference.
    let end = memchr::memrchr(b'&', &value.bytes).filter(|_| value.is_cut).unwrap_or(value.bytes.len());
    let mut url = unescape(value.bytes.get(..end)?);
    while url.pop_if(|byte| *byte <= b' ').is_some() {}
    match memchr::memchr2(b'?', b'#', &url) {
        Some(query) => url.truncate(query),
        None if value.is_cut => return None,
        None => {}
    }
    let kept = trim_start(&url, |byte| byte <= b' ').iter().filter(|byte| !b"\t\n\r".contains(byte));
    Some(kept.map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect())
}

/// `None` for other schemes, and for `https:a`, which is a path or a host depending on the page's.
fn without_scheme(url: &[u8]) -> Option<&[u8]> {
    let after = trim_start(url, |byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    match (url.get(..url.len() - after.len())?, after) {
        (scheme @ [first, ..], [b':', rest @ ..]) if first.is_ascii_alphabetic() => {
            let is_web = scheme.eq_ignore_ascii_case(b"http") || scheme.eq_ignore_ascii_case(b"https");
            (is_web && rest.starts_with(b"//")).then_some(rest)
        }
        _ => Some(url),
    }
}

/// `relative` in place of the last segment of `base`.
fn join(base: &[u8], relative: &[u8]) -> Vec<u8> {
    let directory = memchr::memrchr(b'/', base).and_then(|slash| base.get(..=slash)).unwrap_or(b"/");
    let whole = [directory, percent_encode(relative, ENCODED).to_string().as_bytes()].concat();
    let (mut path, mut ends_in_dots) = (Vec::new(), false);
    for segment in whole.split(|&byte| byte == b'/').skip(1) {
        let is_parent = percent_decode(segment).eq(*b"..");
        ends_in_dots = is_parent || percent_decode(segment).eq(*b".");
        if is_parent {
            path.truncate(memchr::memrchr(b'/', &path).unwrap_or(0));
        } else if !ends_in_dots {
            path.push(b'/');
            path.extend_from_slice(segment);
        }
    }
    if ends_in_dots {
        path.push(b'/');
    }
    path
}

/// An attribute value with its character references replaced, in UTF-8.
pub fn unescape(value: &[u8]) -> Vec<u8> {
    let mut pieces = value.split(|&byte| byte == b'&');
    let mut text = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        let (character, rest) = numeric_reference(piece).or_else(|| named_reference(piece)).unwrap_or(('&', piece));
        text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        text.extend_from_slice(rest);
    }
    text
}

fn numeric_reference(text: &[u8]) -> Option<(char, &[u8])> {
    let (radix, mut rest) = match text {
        [b'#', b'x' | b'X', rest @ ..] => (16, rest),
        [b'#', rest @ ..] => (10, rest),
        _ => return None,
    };
    let mut code = None::<u32>;
    while let [first, after @ ..] = rest
        && let Some(digit) = char::from(*first).to_digit(radix)
    {
        code = Some(code.unwrap_or(0).saturating_mul(radix).saturating_add(digit));
        rest = after;
    }
    let character = char::from_u32(code?).filter(|&character| character != '\0');
    Some((character.unwrap_or(char::REPLACEMENT_CHARACTER), rest.strip_prefix(b";").unwrap_or(rest)))
}

fn named_reference(text: &[u8]) -> Option<(char, &[u8])> {
    let rest = trim_start(text, |byte| byte.is_ascii_alphanumeric());
    let name = text.get(..text.len() - rest.len()).filter(|name| !name.is_empty())?;
    let mut entries = NAMED.as_bytes().split(|&byte| byte == b' ').filter_map(<[u8]>::split_last);
    let character = char::from(*entries.find(|(_, known)| *known == name)?.0);
    match rest {
        [b';', rest @ ..] => Some((character, rest)),
        [b'=', ..] => None,
        // Only the oldest references work without their semicolon.
        _ => "&<>\"".contains(character).then_some((character, rest)),
    }
}

fn trim_start(bytes: &[u8], is_trimmed: impl Fn(u8) -> bool) -> &[u8] {
    bytes.get(bytes.iter().take_while(|&&byte| is_trimmed(byte)).count()..).unwrap_or_default()
}
