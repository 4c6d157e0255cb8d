//! A message's headers, as the bytes that arrived.

/// Names may be in any case and may repeat; pseudo-headers are among them.
#[derive(Clone, Copy, Debug)]
pub struct Headers<'a>(pub &'a [(&'a [u8], &'a [u8])]);

impl<'a> Headers<'a> {
    pub fn all(self, name: &str) -> impl DoubleEndedIterator<Item = &'a [u8]> {
        let named = move |(key, _): &&(&[u8], &[u8])| key.eq_ignore_ascii_case(name.as_bytes());
        self.0.iter().filter(named).map(|(_, value)| *value)
    }

    /// A request asks for dozens, and one copy of this loop stays in the CPU's cache.
    #[inline(never)]
    pub fn get(self, name: &str) -> Option<&'a [u8]> {
        let is_named = |key: &[u8]| key.len() == name.len() && key.eq_ignore_ascii_case(name.as_bytes());
        self.0.iter().find(|(key, _)| is_named(key)).map(|(_, value)| *value)
    }

    /// The first value; empty if there is none.
    pub fn bytes(self, name: &str) -> &'a [u8] {
        self.get(name).unwrap_or_default()
    }

    /// The same, and empty too if it is not UTF-8.
    pub fn text(self, name: &str) -> &'a str {
        self.get(name).and_then(|value| str::from_utf8(value).ok()).unwrap_or_default()
    }

    pub fn has(self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// The trimmed items of a comma-separated header, over all its lines.
    pub fn items(self, name: &str) -> impl DoubleEndedIterator<Item = &'a [u8]> {
        let items = self.all(name).flat_map(|value| value.split(|&byte| byte == b','));
        items.map(<[u8]>::trim_ascii).filter(|item| !item.is_empty())
    }

    /// The values of every cookie called `name`, over all `Cookie` headers.
    pub fn cookies(self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        self.cookie_pairs().filter_map(move |pair| pair.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"="))
    }

    /// Every `name=value`, over all `Cookie` headers.
    pub fn cookie_pairs(self) -> impl Iterator<Item = &'a [u8]> {
        // Some intermediaries join `Cookie` headers with a comma.
        self.all("cookie").flat_map(|line| split(line, |rest| memchr::memchr2(b';', b',', rest)))
    }

    /// Whether `Content-Type` names an HTML document.
    pub fn is_html(self) -> bool {
        is_html(self.essence())
    }

    pub fn media_type(self) -> String {
        String::from_utf8_lossy(self.essence()).to_ascii_lowercase()
    }

    /// `Content-Type` without its parameters, in the case that it came in.
    pub fn essence(self) -> &'a [u8] {
        self.bytes("content-type").split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii()
    }
}

pub(super) fn is_html(essence: &[u8]) -> bool {
    essence.eq_ignore_ascii_case(b"text/html") || essence.eq_ignore_ascii_case(b"application/xhtml+xml")
}

/// Whether `word`, which is in lower case, stands anywhere in `text`, in any case.
#[inline(never)]
pub fn has_word(text: &[u8], word: &str) -> bool {
    let first = word.bytes().next();
    let is_word =
        |part: &[u8]| part.first().map(u8::to_ascii_lowercase) == first && part.eq_ignore_ascii_case(word.as_bytes());
    text.windows(word.len().max(1)).any(is_word)
}

/// Like a slice's own `split`, with a quicker search for the next separator. Cookies are long.
pub fn split(text: &[u8], find: impl Fn(&[u8]) -> Option<usize>) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let end = find(text).unwrap_or(text.len());
        rest = text.get(end + 1..);
        text.get(..end)
    })
}
