//! Recognises a request for a web app manifest or an OpenSearch description.
//!
//! Browsers fetch these without cookies, so no pass can come with them. They are open, but the answer is checked.

use crate::engine::response::{Content, Expectation};
use crate::policy::{Action, Facts};
use crate::tokens::Kind;

/// `None` if the request is for no such file.
pub fn expectation(facts: &Facts<'_>) -> Option<Expectation> {
    let (request, path) = (&facts.request, facts.request.path.plain()?);
    let name = path.rsplit(|byte| *byte == b'/').next()?;
    let (stem, ending) = name.split_at(name.iter().rposition(|byte| *byte == b'.').unwrap_or(name.len()));
    let is_called = |word: &[u8]| stem.windows(word.len()).any(|part| part.eq_ignore_ascii_case(word));
    let is_asked_for = || request.headers.text("sec-fetch-dest") == "manifest";
    // Servers give all sorts of types to a file that is named as a manifest.
    let content = match ending {
        b".webmanifest" => Content::NoPage,
        b".json" if is_called(b"manifest") => Content::NoPage,
        b".xml" if is_called(b"opensearch") => Content::NoPage,
        b"" | b".php" if is_called(b"manifest") && is_asked_for() => Content::NoPage,
        // Where there is no gate, the allowance covers it, whatever its type.
        b".json" if facts.route.gate.is_some() && is_asked_for() => {
            Content::Types(["application/manifest+json".into()].into())
        }
        _ => return None,
    };
    let refusal = Some(Action::Challenge(Kind::Invisible));
    (!facts.is_navigation && !request.headers.has("cookie")).then_some(Expectation { content, refusal })
}
