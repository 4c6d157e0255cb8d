//! A page cut down to what a link preview needs: its title, and its `meta` and `link` tags.
//!
//! The rest of the head is left out too, since a script there often holds the whole article.

use crate::pages::markup::Tokenizer;

/// A head that has not ended by then is cut there.
const MAX_HEAD_BYTES: usize = 512 << 10;

pub struct Preview {
    /// `None` once the head is over.
    tokenizer: Option<Tokenizer>,
    head: Vec<u8>,
    title_start: Option<usize>,
}

impl Preview {
    pub fn new() -> Self {
        Self { tokenizer: Some(Tokenizer::new(|_| &[])), head: Vec::new(), title_start: None }
    }

    /// What to send in place of `chunk`.
    pub fn rewrite(&mut self, chunk: &[u8]) -> Vec<u8> {
        let Some(tokenizer) = &mut self.tokenizer else { return Vec::new() };
        let mut kept = if self.head.is_empty() && !chunk.is_empty() {
            b"<!doctype html><html><head>".to_vec()
        } else {
            Vec::new()
        };
        let mut rest = chunk.get(..MAX_HEAD_BYTES - self.head.len()).unwrap_or(chunk);
        self.head.extend_from_slice(rest);
        let mut is_over = self.head.len() == MAX_HEAD_BYTES;
        while let Some(tag) = tokenizer.next_tag(&mut rest) {
            let (start, end) = (tag.offset as usize, self.head.len() - rest.len());
            let between = |start, end| self.head.get(start..end).unwrap_or_default();
            match (tag.name.as_slice(), tag.is_end) {
                (b"meta" | b"link", false) => kept.extend_from_slice(between(start, end)),
                (b"title", false) => self.title_start = Some(start),
                (b"title", true) => kept.extend(
                    self.title_start
                        .take()
                        .map(|open| [between(open, start), b"</title>"].concat())
                        .unwrap_or_default(),
                ),
                (b"html" | b"head", false)
                | (b"script" | b"style" | b"noscript" | b"template" | b"base" | b"img" | b"meta" | b"link", _) => {}
                // A page may leave out both `</head>` and `<body>`.
                _ => {
                    is_over = true;
                    break;
                }
            }
        }
        if is_over {
            kept.extend_from_slice(b"</head><body></body></html>");
            (self.tokenizer, self.head) = (None, Vec::new());
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PAGE: &str = "<!doctype html><html><HEAD><Title>A <b> title</TITLE><script>'<meta secret>'</script><!-- <meta> -->\
        <meta property=og:title content='a>b'><link rel=icon href=/i.png></head><body>secret<meta secret><title>secret</title>";

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn only_the_title_and_tags_come_out_however_the_page_is_cut(size in 1..200usize) {
            let mut preview = Preview::new();
            let kept: Vec<_> = PAGE.as_bytes().chunks(size).flat_map(|chunk| preview.rewrite(chunk)).collect();
            prop_assert_eq!(
                String::from_utf8(kept).unwrap(),
                "<!doctype html><html><head><Title>A <b> title</title><meta property=og:title content='a>b'>\
                 <link rel=icon href=/i.png></head><body></body></html>"
            );
        }
    }
}
