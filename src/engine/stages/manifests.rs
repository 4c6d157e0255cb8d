//! Recognises a request for a web app manifest or an OpenSearch description.
//!
//! Browsers fetch these without cookies, so no pass can come with them. They are open, but the answer is checked.

use crate::config::Mode;
use crate::http::Headers;
use crate::policy::Facts;

/// What the answer to such a request must be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    /// The file is named as a manifest is, and servers give those all sorts of types.
    NoPage,
    /// Only the request says that it wants a manifest.
    Manifest,
}

impl Expected {
    pub fn of(facts: &Facts<'_>) -> Option<Self> {
        let (request, path) = (&facts.request, facts.request.path.plain()?);
        let name = path.rsplit(|byte| *byte == b'/').next()?;
        let (stem, ending) = name.split_at(name.iter().rposition(|byte| *byte == b'.').unwrap_or(name.len()));
        let is_called = |word: &[u8]| memchr::memmem::find(&stem.to_ascii_lowercase(), word).is_some();
        let is_asked_for = || request.headers.text("sec-fetch-dest") == "manifest";
        let expected = match ending {
            b".webmanifest" => Self::NoPage,
            b".json" if is_called(b"manifest") => Self::NoPage,
            b".xml" if is_called(b"opensearch") => Self::NoPage,
            b"" | b".php" if is_asked_for() && is_called(b"manifest") => Self::NoPage,
            // Elsewhere the allowance covers it, whatever its type.
            b".json" if is_asked_for() && facts.route.mode == Mode::Gate => Self::Manifest,
            _ => return None,
        };
        (!facts.is_navigation && !request.headers.has("cookie")).then_some(expected)
    }

    pub fn admits(self, answer: Headers<'_>) -> bool {
        match self {
            Self::NoPage => !answer.is_html(),
            Self::Manifest => answer.media_type() == "application/manifest+json",
        }
    }
}
