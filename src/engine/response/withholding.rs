//! Answers that the upstream gave, but that the client must not have.

use super::caching::CDN_DIRECTIVES;
use super::{BodyEdit, ResponseEdits};
use crate::engine::refusal::RETRY_HEADER;
use crate::http::Headers;
use crate::policy::Action;

/// Headers that tell where a resource is, which can be all that a protected link has to give.
const LOCATIONS: [&str; 4] = ["location", "content-location", "refresh", "link"];
const ABOUT_THE_CONTENT: [&str; 5] = ["content-disposition", "content-range", "etag", "expires", "last-modified"];

/// Keeps the status and the CORS headers, which are all that a preflight or a webhook needs.
pub fn body(headers: Headers<'_>) -> ResponseEdits {
    let mut edits = ResponseEdits {
        remove: LOCATIONS.into_iter().filter(|name| headers.has(name)).collect(),
        ..ResponseEdits::default()
    };
    if headers.text(":status") != "204" && headers.text("content-length") != "0" {
        edits.remove.extend(["content-length", "content-encoding"]);
        edits.body = Some(BodyEdit::Withhold);
    }
    edits
}

/// Turns an answer that overdraws a budget into one of Stile's own refusals.
pub fn refusal(action: Action, headers: Headers<'_>, retries_calls: bool) -> ResponseEdits {
    let mut edits = body(headers);
    edits.remove.extend(ABOUT_THE_CONTENT.into_iter().chain(CDN_DIRECTIVES).filter(|name| headers.has(name)));
    let status = if let Action::Throttle(wait) = action {
        edits.set.push(("retry-after", wait.max(1).to_string()));
        "429"
    } else {
        edits.set.extend(retries_calls.then(|| (RETRY_HEADER, "read invisible".into())));
        "403"
    };
    let own = [
        (":status", status),
        ("content-type", "text/plain"),
        ("cache-control", "no-store"),
        ("x-stile-action", action.name()),
    ];
    edits.set.extend(own.map(|(name, value)| (name, value.into())));
    edits
}
