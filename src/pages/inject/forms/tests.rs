use proptest::prelude::*;

use super::*;

fn injector() -> FormInjector {
    FormInjector::new("example.com", b"/a/b/page")
}

fn mark(_: &[u8], _: bool) -> Option<String> {
    Some("^".into())
}

fn stream(page: &[u8], sizes: &[usize]) -> Vec<u8> {
    let (mut injector, mut rest, mut output) = (injector(), page, Vec::new());
    for size in sizes.iter().chain([&usize::MAX]) {
        let chunk = rest.split_off(..rest.len().min(*size)).unwrap();
        output.extend(injector.rewrite(chunk, false, &mut mark).unwrap_or_else(|| chunk.into()));
        assert!(injector.held.len() <= 6);
    }
    output.extend(injector.rewrite(b"", true, &mut mark).unwrap_or_default());
    output
}

/// The paths asked about, each with a `!` if its form has a submit button.
fn asked(page: &str) -> String {
    let mut paths = Vec::new();
    let output = injector().rewrite(page.as_bytes(), true, &mut |path, has_button| {
        paths.push(format!("{}{}", path.escape_ascii(), if has_button { "!" } else { "" }));
        None
    });
    assert_eq!(output, None);
    paths.join(" ")
}

fn form(action: &str) -> String {
    format!("<form method=post action=\"{action}\"></form>")
}

#[test]
fn fields_land_before_the_end_tag() {
    let pages: [&[u8]; 11] = [
        b"<FORM METHOD=Post>\x83\xe9<^</FoRm\n><form></form><form method=post>^</form/>",
        b"<form method=post><!--</form>--><textarea></form></textarea><a b='</form>'></forms>^</form>",
        b"<form method=post><form action=//other.example>^</form></form>",
        b"<form><form method=post></form>",
        b"<noscript><template><form method=post>^</form>",
        b"<script>'<form method=post></form>'</script>",
        b"<form method=post><input name=stile-stamp></form><form method=post>^</form>",
        b"<form method=post></form",
        b"\xff\xfe<form method=post></form>",
        b"<\0<form method=post></form>",
        b"\xef\xbb\xbf<form method=post>\0^</form>",
    ];
    for marked in pages {
        let page: Vec<_> = marked.iter().copied().filter(|&byte| byte != b'^').collect();
        for size in 1..=page.len() {
            assert_eq!(stream(&page, &vec![size; page.len()]), marked, "{}", marked.escape_ascii());
        }
    }
}

#[test]
fn actions_resolve_as_in_a_browser() {
    let cases: [(&str, &[&str]); 7] = [
        ("/a/b/page", &["", "?x", "#x", "page?a/../b"]),
        ("/a/x", &["../x", "..\\x", "%2E%2e/./x", " /a/\nx\t", "&#47;a&#x2Fx", "&sol;a/x&quest;y", "/../a/x"]),
        ("/x", &["//example.com/x", "HTTPS://Example.COM:8443/x", "\\\\example.com\\x", "http:///u:p@example.com/x"]),
        ("/", &["/", "http://example.com", "//example.com?/x", "../.."]),
        ("/a/b/&&sol&amp=", &["&amp;&sol&amp="]),
        ("/%C3%A9%20%2F//", &["/é %2F//", "/&#233; %2F//."]),
        ("", &["//example.com.test/", "//example.com@a.test", "//a.test\\@example.com", "mailto:a", "java\nscript:a"]),
    ];
    for (path, actions) in cases {
        actions.iter().for_each(|action| assert_eq!(asked(&form(action)), path, "{action}"));
    }
    let long = "x".repeat(3000);
    assert_eq!(asked(&(form(&format!("/x?{long}")) + &form(&long))), "/x");
}

#[test]
fn the_first_base_counts() {
    let forms = ["", "?x", "x", "/y", "//example.com/z"].map(form).concat();
    assert_eq!(asked(&format!("<base><base href=../c/><base href=/d/>{forms}")), "/a/b/page /a/c/ /a/c/x /y /z");
    assert_eq!(asked(&format!("<base href=https://other.example/>{forms}")), "/a/b/page /z");
}

#[test]
fn submit_buttons_add_targets() {
    assert_eq!(asked("<form action=/x><button formaction=/y><input type=IMAGE formmethod=post></form>"), "/x!");
    assert_eq!(asked("<form method=post action=/x><button><button formaction></form>"), "/x! /a/b/page!");
    assert_eq!(asked("<form method=post action=/x><button formmethod=get formaction=/y></form>"), "/x!");
    assert_eq!(asked("<form method=post action=/x><button type=reset formaction=/y><input></form>"), "/x");
}

#[test]
fn the_work_is_bounded() {
    let buttons: String = (0..20).map(|number| format!("<button formaction=/{number}>")).collect();
    assert_eq!(asked(&format!("<form method=post>{buttons}</form>")).split(' ').count(), MAX_TARGETS);
    let page = form("").repeat(MAX_FORMS + 5);
    assert_eq!(stream(page.as_bytes(), &[7; 2000]).len(), page.len() + MAX_FORMS);
}

#[test]
fn only_what_may_end_a_post_form_is_held_back() {
    let sent = |page: &str, is_last| injector().rewrite(page.as_bytes(), is_last, &mut mark);
    assert_eq!(sent("<form method=post></FORM", false).unwrap(), b"<form method=post>");
    assert_eq!(sent("<form method=post></form", true), None);
    for page in ["</fo", "<form></fo", "<form method=post></fi", "<form method=post><f", "<form method=post><!--<"] {
        assert_eq!(sent(page, false), None, "{page}");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded())]
    #[test]
    fn any_markup_gains_only_the_fields_however_it_is_cut(
        page in "(<form method=post>|<form>|</form>|</form|</fo|<button formmethod=post>|<|>|<!--|-->|<a b=|'| |é){0,30}",
        sizes in prop::collection::vec(0..7usize, 0..120),
    ) {
        let output = stream(page.as_bytes(), &sizes);
        prop_assert_eq!(&output, &stream(page.as_bytes(), &[]));
        prop_assert_eq!(String::from_utf8(output).unwrap().replace("^</form", "</form"), page);
    }

    #[test]
    fn any_action_gives_a_plain_path(action in "(/|\\\\|\\.|%2e|&|#|x|47|;|\\?|:|https:|example[.]com| |é){0,12}") {
        let path = asked(&form(&action));
        prop_assert!(path.is_empty() || path.starts_with('/'));
        prop_assert!(!path.contains(['?', '#', ' ', '\\']) && !path.split('/').any(|part| part == "." || part == ".."));
    }
}
