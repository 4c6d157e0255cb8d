//! Adding a `Disallow` line to every group of robots.txt. A crawler obeys only the group that fits it best.

/// Crawlers read no more, and a longer file passes on unchanged from there.
const MAX_BYTES: usize = 500 << 10;

pub struct Robots {
    rule: String,
    /// `None` once it has been sent.
    file: Option<Vec<u8>>,
    /// By `Content-Length`, since nginx does not always mark the last chunk.
    remaining: Option<usize>,
    /// Whether the body is an error page, in place of a file that the site lacks.
    is_missing: bool,
}

impl Robots {
    pub fn new(path: &str, length: Option<usize>, is_missing: bool) -> Self {
        Self { rule: format!("Disallow: {path}\n"), file: Some(Vec::new()), remaining: length, is_missing }
    }

    /// What to send in place of `chunk`, or `None` to send it as it is.
    pub fn rewrite(&mut self, chunk: &[u8], is_last: bool) -> Option<Vec<u8>> {
        let Some(file) = &mut self.file else { return self.is_missing.then(Vec::new) };
        if !self.is_missing {
            file.extend_from_slice(chunk);
        }
        self.remaining = self.remaining.map(|length| length.saturating_sub(chunk.len()));
        if file.len() > MAX_BYTES {
            return self.file.take();
        }
        let is_whole = is_last || self.is_missing || self.remaining == Some(0);
        Some(self.file.take_if(|_| is_whole).map(|file| with_rule(&file, self.rule.as_bytes())).unwrap_or_default())
    }
}

fn with_rule(file: &[u8], rule: &[u8]) -> Vec<u8> {
    let (mut changed, mut is_owed, mut has_wildcard) = (Vec::new(), false, false);
    for line in file.split_inclusive(|&byte| byte == b'\n') {
        let text =
            line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line).split(|&byte| byte == b'#').next().unwrap_or_default();
        let text: Vec<_> = text.iter().filter(|byte| !byte.is_ascii_whitespace()).map(u8::to_ascii_lowercase).collect();
        if let Some(agent) = text.strip_prefix(b"user-agent:") {
            (is_owed, has_wildcard) = (true, has_wildcard || agent == b"*");
        } else if !text.is_empty() && std::mem::take(&mut is_owed) {
            changed.extend_from_slice(rule);
        }
        changed.extend_from_slice(line);
    }
    changed.extend((!changed.is_empty() && !changed.ends_with(b"\n")).then_some(b'\n'));
    if is_owed {
        changed.extend_from_slice(rule);
    }
    if !has_wildcard {
        changed.extend([b"\nUser-agent: *\n", rule].concat());
    }
    changed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_group_gets_the_rule_and_keeps_its_own() {
        for (file, expected) in [
            ("User-agent: *\nAllow: /", "User-agent: *\n^Allow: /\n"),
            (
                "\u{feff}user-agent : A\r\n# b\r\nUSER-AGENT: *\r\nDisallow:\r\n",
                "\u{feff}user-agent : A\r\n# b\r\nUSER-AGENT: *\r\n^Disallow:\r\n",
            ),
            (
                "User-agent: A\nDisallow: /a\nUser-agent: B",
                "User-agent: A\n^Disallow: /a\nUser-agent: B\n^\nUser-agent: *\n^",
            ),
            ("", "\nUser-agent: *\n^"),
        ] {
            assert_eq!(String::from_utf8(with_rule(file.as_bytes(), b"^")).unwrap(), expected);
        }
    }
}
