//! Which responses get the script, and what that does to their headers.

use std::cell::Cell;

use serde_json::json;

use super::Engine;
use super::response::{BodyEdit, Edits};
use super::visit::Visit;
use crate::pages::inject::Injector;
use crate::pages::inject::security_policy::{self, Admission};
use crate::request::Headers;

/// Headers that describe the upstream's exact bytes.
const ABOUT_THE_BYTES: [&str; 6] =
    ["content-length", "accept-ranges", "content-md5", "digest", "content-digest", "repr-digest"];

/// What must be remembered of a request whose answer may get the script.
pub struct Candidate {
    host: String,
    is_head: bool,
    is_known_document: bool,
}

/// Whether this worker has said that it could not inject, for each cause.
#[derive(Default)]
pub struct Warned {
    policy: Cell<bool>,
    encoding: Cell<bool>,
}

impl Visit<'_> {
    pub fn injection_candidate(&self) -> Option<Candidate> {
        let headers = self.request.headers;
        (self.policy.probe.inject && self.is_navigation && !headers.has("range")).then(|| Candidate {
            host: self.request.host.clone(),
            is_head: self.request.method == "HEAD",
            is_known_document: headers.text("sec-fetch-mode") == "navigate",
        })
    }
}

impl Engine {
    pub(super) fn plan_injection(&self, candidate: &Candidate, headers: Headers<'_>, edits: &mut Edits) {
        let status = headers.text(":status");
        if status == "304" {
            return weaken_etag(headers, edits);
        }
        if status != "200" || !is_rewritable_html(headers) {
            return;
        }
        let encoding = headers.text("content-encoding").to_ascii_lowercase();
        if !matches!(encoding.as_str(), "" | "identity" | "gzip") {
            return self
                .warn_once(&self.warned.encoding, "The upstream compressed a page with something other than gzip.");
        }
        let nonce = match security_policy::admission(headers, &candidate.host) {
            Admission::Plain => None,
            Admission::WithNonce(nonce) => Some(nonce),
            Admission::Refused => {
                return self.warn_once(
                    &self.warned.policy,
                    "A page's Content-Security-Policy would stop the script or its calls.",
                );
            }
        };
        weaken_etag(headers, edits);
        edits.remove.extend(ABOUT_THE_BYTES.into_iter().filter(|name| headers.has(name)));
        let is_gzipped = encoding == "gzip";
        if is_gzipped {
            edits.remove.push("content-encoding");
        }
        if !candidate.is_head {
            let injector = Injector::new(self.pages.script_url(), nonce, candidate.is_known_document, is_gzipped);
            edits.body = Some(BodyEdit::Inject(injector));
        }
    }

    fn warn_once(&self, warned: &Cell<bool>, message: &str) {
        if !warned.replace(true) {
            self.notices.warn("not-injected", json!({"message": message}));
        }
    }
}

fn is_rewritable_html(headers: Headers<'_>) -> bool {
    let mentions =
        |name, word| headers.all(name).any(|value| String::from_utf8_lossy(value).to_ascii_lowercase().contains(word));
    headers.media_type() == "text/html"
        && headers.text("content-length") != "0"
        && !mentions("content-type", "utf-16")
        && !mentions("cache-control", "no-transform")
        && !mentions("content-disposition", "attachment")
}

/// The page is equivalent but not identical. A weak tag still revalidates, and allows no range.
fn weaken_etag(headers: Headers<'_>, edits: &mut Edits) {
    let tag = headers.text("etag");
    if tag.starts_with('"') {
        edits.set.push(("etag", format!("W/{tag}")));
    }
}
