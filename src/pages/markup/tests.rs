use proptest::prelude::*;

use super::*;

/// Each tag's offset, and the tag as `name`, `name[x]` or `/name`.
pub fn tags(page: &str, sizes: &[usize]) -> Vec<(usize, String)> {
    let mut tokenizer = Tokenizer::new(|name| if name == b"a" { &["x"] } else { &[] });
    let (mut rest, mut found) = (page.as_bytes(), Vec::new());
    for size in sizes.iter().chain([&usize::MAX]) {
        let mut chunk = rest.split_off(..rest.len().min(*size)).unwrap();
        while let Some(tag) = tokenizer.next_tag(&mut chunk) {
            let mut text = format!("{}{}", if tag.is_end { "/" } else { "" }, tag.name.escape_ascii());
            if let Some(value) = tag.attribute("x") {
                text += &format!("[{}]{}", String::from_utf8_lossy(&value.bytes), if value.is_cut { "+" } else { "" });
            }
            found.push((tag.offset as usize, text));
        }
    }
    assert_eq!(tokenizer.position(), page.len() as u64);
    found
}

fn check(page: &str, expected: &str) {
    for sizes in [vec![], vec![1; page.len()]] {
        let found: Vec<_> = tags(page, &sizes).into_iter().map(|(_, text)| text).collect();
        assert_eq!(found.join(" "), expected, "{page}");
    }
}

#[test]
fn attributes_are_read_as_a_browser_reads_them() {
    check("<A X=1 x=2><a y='>' x = \"<b>\"><a x><a x=><b x=1>", "a[1] a[<b>] a[] a[] b");
    check("<a/x=it's/><a y=''x='1'/><a =x><a xx=1 x y=2></a x='><b>'>", "a[it's/] a[1] a a[] /a");
}

#[test]
fn long_values_are_cut() {
    let value = "v".repeat(MAX_VALUE);
    check(&format!("<a x={value}><a x='{value}v'>"), &format!("a[{value}] a[{value}]+"));
}

#[test]
fn comments_and_declarations_hide_tags() {
    check("<!doctype html><?x <i><!-- <i> -- > --><b>< i><<b></ <i></><b>", "b b b");
    check("<!--><b><!---><b><!--!><i>--!><b><!---!><i>---><b><!-<i><b>", "b b b b b");
}

#[test]
fn raw_text_hides_tags() {
    check("<TITLE><i></titles><</TiTle ><textarea><!--</textarea><b>", "title /title textarea /textarea b");
    check("<noscript><b></noscript><plaintext></plaintext><i>", "noscript b /noscript plaintext");
    check("<svg><title/><b></svg><title/><i></title>", "svg title b /svg title /title");
}

#[test]
fn scripts_end_where_their_escapes_allow() {
    check("<script><!--<script></script><i></script><b>", "script /script b");
    check("<script><!--<script>--></script><b>", "script /script b");
    check("<script><!--><script></script><b>", "script /script b");
    check("<script><!--<scripts></script><b>", "script /script b");
}

#[test]
fn a_partial_end_tag_is_measured() {
    for (page, length) in [("a<", 1), ("</TI", 4), ("</tx", 0), ("<!--</t", 0), ("<title></ti", 4), ("<xmp></", 0)] {
        let mut tokenizer = Tokenizer::new(|_| &[]);
        let mut rest = page.as_bytes();
        while tokenizer.next_tag(&mut rest).is_some() {}
        assert_eq!(tokenizer.partial_end_tag(b"title"), length, "{page}");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded())]
    #[test]
    fn tags_are_where_they_are_said_to_be_however_the_page_is_cut(
        page in "(<|</|>|<!--|-->|-|!|<a |x=|<script>|</script|<title>|</title|<svg>|/|\"|'| |a|é){0,40}",
        sizes in prop::collection::vec(0..5usize, 0..80),
    ) {
        let found = tags(&page, &sizes);
        prop_assert_eq!(&found, &tags(&page, &[]));
        for (offset, text) in found {
            prop_assert_eq!(&page.as_bytes()[offset..offset + 2], &[b'<', text.as_bytes()[0]]);
        }
    }
}
