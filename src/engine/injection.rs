//! Which responses get the script and the form fields, and what that does to their headers.

use std::cell::Cell;

use serde_json::json;

use super::Engine;
use super::response::{BodyEdit, CDN_DIRECTIVES, Edits};
use super::trap;
use super::visit::Visit;
use crate::config::Mode;
use crate::http::Headers;
use crate::pages::inject::Injector;
use crate::pages::inject::preview::Preview;
use crate::pages::inject::robots::Robots;
use crate::pages::inject::security_policy::{self, Admission};
use crate::time::Seconds;

/// Headers that describe the upstream's exact bytes.
const ABOUT_THE_BYTES: [&str; 6] =
    ["content-length", "accept-ranges", "content-md5", "digest", "content-digest", "repr-digest"];

/// What must be remembered of a request whose answer may get the script.
pub struct Candidate {
    host: String,
    is_head: bool,
    wants_script: bool,
    trap_url: Option<String>,
    is_known_document: bool,
    /// Present if the site has forms to protect.
    path: Option<Vec<u8>>,
    /// A form that comes back from a submission only needs correcting, so its stamp is dated earlier.
    head_start: Seconds,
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
        let has_forms = self.policy.routes.has_forms();
        let wants_script = self.policy.probe.inject && self.mode != Mode::Off;
        ((wants_script || has_forms) && self.is_navigation && !headers.has("range")).then(|| Candidate {
            host: self.request.host.clone(),
            wants_script,
            trap_url: (wants_script && self.policy.trap.link).then(|| self.trap_url()),
            is_head: self.request.method == "HEAD",
            is_known_document: headers.text("sec-fetch-mode") == "navigate",
            path: has_forms.then(|| self.request.path.raw.into()),
            head_start: self.form.filter(|_| self.request.is_submission()).map_or(0, |form| form.min_seconds),
        })
    }
}

impl Engine {
    pub(super) fn plan_injection(&self, candidate: &Candidate, headers: Headers<'_>, now: Seconds, edits: &mut Edits) {
        let status = headers.text(":status");
        if status == "304" {
            return weaken_etag(headers, edits);
        }
        // A form with mistakes in it often comes back under 400 or 422.
        let path = candidate.path.as_ref().filter(|_| status == "200" || status.starts_with('4'));
        if status != "200" && path.is_none() || !is_rewritable_html(headers) {
            return;
        }
        let encoding = headers.text("content-encoding").to_ascii_lowercase();
        if !matches!(encoding.as_str(), "" | "identity" | "gzip") {
            return self
                .warn_once(&self.warned.encoding, "The upstream compressed a page with something other than gzip.");
        }
        let script = (candidate.wants_script && status == "200").then(|| self.admit_script(headers, &candidate.host));
        let script = script.flatten();
        if script.is_none() && path.is_none() {
            return;
        }
        weaken_etag(headers, edits);
        edits.remove.extend(ABOUT_THE_BYTES.into_iter().filter(|name| headers.has(name)));
        let is_gzipped = encoding == "gzip";
        if is_gzipped {
            edits.remove.push("content-encoding");
        }
        if !candidate.is_head {
            let injector =
                Injector::new(self.pages.script_url(), script.flatten(), candidate.is_known_document, is_gzipped);
            let injector = if script.is_some() {
                injector.with_trap(candidate.trap_url.as_deref())
            } else {
                injector.without_script()
            };
            let issued = now.saturating_sub(candidate.head_start);
            let marker = path.map(|path| Box::new(self.marker(&candidate.host, path, headers, issued)));
            edits.body = Some(BodyEdit::Inject(injector, marker));
        }
    }

    /// A site with no robots.txt is given one.
    pub(super) fn plan_robots(&self, headers: Headers<'_>, edits: &mut Edits) {
        let length = headers.text("content-length").parse().ok();
        let is_missing = headers.text(":status") == "404";
        let is_file = headers.text(":status") == "200" && !headers.is_html() && !headers.has("content-encoding");
        // A filter cannot add a body to a response that has none.
        if !(is_missing || is_file) || length == Some(0) {
            return;
        }
        if is_missing {
            edits.set.extend([(":status", "200".into()), ("content-type", "text/plain".into())]);
        }
        weaken_etag(headers, edits);
        edits.remove.extend(ABOUT_THE_BYTES.into_iter().chain(["content-encoding"]).filter(|name| headers.has(name)));
        let folder = format!("{}{}", self.policy.url_prefix, trap::FOLDER);
        edits.body = Some(BodyEdit::Robots(Robots::new(&folder, length, is_missing)));
    }

    /// The nonce for the script, if the page's policy lets it run at all.
    fn admit_script<'h>(&self, headers: Headers<'h>, host: &str) -> Option<Option<&'h str>> {
        match security_policy::admission(headers, host) {
            Admission::Plain => Some(None),
            Admission::WithNonce(nonce) => Some(Some(nonce)),
            Admission::Refused => {
                self.warn_once(
                    &self.warned.policy,
                    "A page's Content-Security-Policy would stop the script or its calls.",
                );
                None
            }
        }
    }

    fn warn_once(&self, warned: &Cell<bool>, message: &str) {
        if !warned.replace(true) {
            self.notices.warn("not-injected", json!({"message": message}));
        }
    }
}

/// Of a page it gets the head, and of anything else nothing. No cache may keep either.
pub(super) fn plan_preview(headers: Headers<'_>, edits: &mut Edits) {
    let encoding = headers.text("content-encoding").to_ascii_lowercase();
    let is_readable = headers.is_html() && matches!(encoding.as_str(), "" | "identity" | "gzip");
    let stale = ABOUT_THE_BYTES.into_iter().chain(CDN_DIRECTIVES).chain(["content-encoding", "etag", "last-modified"]);
    edits.remove.extend(stale.filter(|name| headers.has(name)));
    edits.set.push(("cache-control", "no-store".into()));
    let unpacker = Injector::new("", None, false, encoding == "gzip").without_script();
    edits.body =
        Some(if is_readable { BodyEdit::Preview(unpacker, Box::new(Preview::new())) } else { BodyEdit::Withhold });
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
