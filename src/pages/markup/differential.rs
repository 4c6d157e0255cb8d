//! Holds the tokenizer to html5ever's, on generated markup.
//!
//! In a browser the tree builder tells the tokenizer where raw text begins. Here a list from the HTML standard
//! does. `<svg>` and `<math>` are left out, since what is inside them depends on the tree.

use std::cell::RefCell;

use html5ever::tokenizer::states::RawKind;
use html5ever::tokenizer::{self, BufferQueue, TagKind, Token, TokenSink, TokenSinkResult};
use proptest::prelude::*;

use super::tests::tags;

const PIECES: &str = "(<|</|>|/>|<!|<!--|-->|--!>|-|!|\\?|<a |<A\t|</a|<b>|x|x=|X =|y=|=|\"|'|/| |\n|\x0c|é|<!doctype|<!\\[CDATA\\[\
    |<script>|<ScRiPt|</script|</script>|<title>|</title|<textarea>|</textarea>|<style/>|</style>|<xmp>|</xmp>\
    |<iframe>|</iframe>|<noembed>|</noembed>|<noframes>|</noframes>|<noscript>|<template>){0,40}(<plaintext><b>)?";

#[derive(Default)]
struct Sink(RefCell<Vec<String>>);

impl TokenSink for Sink {
    type Handle = ();

    fn process_token(&self, token: Token, _: u64) -> TokenSinkResult<()> {
        let Token::TagToken(tag) = token else { return TokenSinkResult::Continue };
        let name = tag.name.as_bytes().get(..super::MAX_NAME).unwrap_or(tag.name.as_bytes()).escape_ascii();
        let value = tag.attrs.iter().find(|attribute| &*attribute.name.local == "x").filter(|_| &*tag.name == "a");
        self.0.borrow_mut().push(match (tag.kind, value) {
            (TagKind::EndTag, _) => format!("/{name}"),
            (_, Some(attribute)) => format!("{name}[{}]", attribute.value),
            (_, None) => name.to_string(),
        });
        match (tag.kind, &*tag.name) {
            (TagKind::EndTag, _) => TokenSinkResult::Continue,
            (_, "script") => TokenSinkResult::RawData(RawKind::ScriptData),
            (_, "title" | "textarea") => TokenSinkResult::RawData(RawKind::Rcdata),
            (_, "style" | "xmp" | "iframe" | "noembed" | "noframes") => TokenSinkResult::RawData(RawKind::Rawtext),
            (_, "plaintext") => TokenSinkResult::Plaintext,
            _ => TokenSinkResult::Continue,
        }
    }
}

fn tags_by_html5ever(page: &str) -> Vec<String> {
    let (reference, input) = (tokenizer::Tokenizer::new(Sink::default(), Default::default()), BufferQueue::default());
    input.push_back(page.into());
    let _ = reference.feed(&input);
    reference.end();
    reference.sink.0.take()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 10_000, ..crate::testing::seeded() })]
    #[test]
    fn html5ever_finds_the_same_tags(page in prop::string::string_regex(PIECES).unwrap()) {
        // Stile reports an end tag before its `>`, so the page must not stop inside one.
        let page = page + "'\"'\">'\"'\">";
        let (own, reference) = (Vec::from_iter(tags(&page, &[]).into_iter().map(|(_, tag)| tag)), tags_by_html5ever(&page));
        prop_assert_eq!(own, reference);
    }
}
