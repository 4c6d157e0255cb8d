//! Which browser a user agent claims to be.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Chromium(u32),
    Firefox(u32),
    /// Safari and everything on iOS. The version is Safari's, or 0 where none is given.
    WebKit(u32),
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum System {
    Windows,
    Mac,
    Ios,
    Android,
    Linux,
    Other,
}

#[derive(Clone, Copy, Debug)]
pub struct Browser {
    pub family: Family,
    pub system: System,
    /// A WebView, an Electron app or a television, whose owner decides what it sends.
    pub embedded: bool,
}

impl Browser {
    pub fn claimed_by(user_agent: &str) -> Self {
        let has = |token| user_agent.contains(token);
        let system = if has("Android") {
            System::Android
        } else if has("iPhone") || has("iPad") || has("iPod") {
            System::Ios
        } else if has("Windows NT") {
            System::Windows
        } else if has("Macintosh") {
            System::Mac
        } else if has("X11") {
            System::Linux
        } else {
            System::Other
        };
        let version = |token| number_after(user_agent, token);
        let family = if has("Edge/") || has("Trident/") || has("Goanna/") {
            // Other engines that borrow Chrome's or Firefox's token.
            Family::Other
        } else if let Some(major) = version("Chrome/").filter(|_| system != System::Ios) {
            Family::Chromium(major)
        } else if let Some(major) = version("Firefox/") {
            Family::Firefox(major)
        } else if has("AppleWebKit/") {
            Family::WebKit(version("Version/").unwrap_or(0))
        } else {
            Family::Other
        };
        let embedded = match family {
            Family::Chromium(_) => has("; wv") || has("Version/") || has("Electron/") || has("QtWebEngine/"),
            Family::WebKit(major) => major == 0,
            Family::Firefox(_) | Family::Other => false,
        };
        Self { family, system, embedded: embedded || system == System::Other }
    }
}

/// Chromium's major version in a list of brands, as `Sec-CH-UA` writes it.
pub fn chromium_in_brands(brands: &str) -> Option<u32> {
    number_after(brands, "\"Chromium\";v=\"")
}

/// What follows the first `token` in a header. `split_once` takes longer to prepare its search than this takes to finish.
#[inline]
pub fn after<'a>(text: &'a str, token: &str) -> Option<&'a str> {
    let is_token = |window: &[u8]| window.last() == token.as_bytes().last() && window == token.as_bytes();
    text.get(text.as_bytes().windows(token.len()).position(is_token)? + token.len()..)
}

/// The digits that follow the first `token` in `text`.
fn number_after(text: &str, token: &str) -> Option<u32> {
    after(text, token)?.split(|character: char| !character.is_ascii_digit()).next()?.parse().ok()
}
