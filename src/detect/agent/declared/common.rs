//! A short cut for the few strings that make up most traffic.

const CHROMIUM: &str = ") AppleWebKit/# (KHTML, like Gecko) Chrome/# ";
const WEBKIT: &str = ") AppleWebKit/# (KHTML, like Gecko) Version/# ";

/// In these templates `#` stands for a version number.
const PLATFORMS: [&str; 7] = [
    "Windows NT #; Win64; x64",
    "Linux; Android #; K",
    "iPhone; CPU iPhone OS # like Mac OS X",
    "Macintosh; Intel Mac OS X #",
    "X11; Linux x86_64",
    "X11; Ubuntu; Linux x86_64",
    "Android #; Mobile",
];

const BROWSERS: [(&str, &str); 6] = [
    (CHROMIUM, "Safari/#"),
    (CHROMIUM, "Mobile Safari/#"),
    (CHROMIUM, "Safari/# Edg/#"),
    (WEBKIT, "Mobile/15E148 Safari/#"),
    (WEBKIT, "Safari/#"),
    ("; rv:#) Gecko/# ", "Firefox/#"),
];

/// Whether `ua` is exactly what a current mainstream browser sends.
pub fn is_stock_browser(ua: &[u8]) -> bool {
    strip(ua, "Mozilla/5.0 (").and_then(|rest| PLATFORMS.iter().find_map(|platform| strip(rest, platform))).is_some_and(
        |rest| {
            BROWSERS.iter().any(|(engine, product)| {
                strip(rest, engine).and_then(|rest| strip(rest, product)).is_some_and(<[u8]>::is_empty)
            })
        },
    )
}

/// What is left of `text` after `template`, if it starts that way.
fn strip<'a>(mut text: &'a [u8], template: &str) -> Option<&'a [u8]> {
    for expected in template.bytes() {
        if expected == b'#' {
            while let [b'0'..=b'9' | b'.' | b'_', rest @ ..] = text {
                text = rest;
            }
        } else {
            text = text.strip_prefix(&[expected])?;
        }
    }
    Some(text)
}
