//! Which responses have their body edited, and what that does to their headers.

use super::caching::{CDN_DIRECTIVES, weaken_etag};
use super::form_marks::FormMarker;
use super::{BodyEdit, ResponseEdits};
use crate::config::{Mode, OwnCookie};
use crate::http::{Headers, Meter, has_word};
use crate::pages::Pages;
use crate::pages::inject::Injector;
use crate::pages::inject::preview::Preview;
use crate::pages::inject::robots::Robots;
use crate::pages::inject::security_policy::{self, Admission};
use crate::policy::{Facts, Policy, trap};
use crate::services::{InjectionObstacle, Warnings};
use crate::time::Seconds;

/// Headers that describe the upstream's exact bytes.
const ABOUT_THE_BYTES: [&str; 6] =
    ["content-length", "accept-ranges", "content-md5", "digest", "content-digest", "repr-digest"];

/// What must be remembered of a request whose answer may get the script.
pub struct Candidate {
    host: String,
    is_head: bool,
    ignores_no_transform: bool,
    wants_script: bool,
    trap_url: Option<String>,
    is_known_document: bool,
    /// Present if the site has forms to protect.
    path: Option<Vec<u8>>,
    /// A form that comes back from a submission only needs correcting, so its stamp is dated earlier.
    head_start: Seconds,
}

impl Candidate {
    pub fn of(facts: &Facts<'_>) -> Option<Self> {
        let Facts { policy, site, request, route, .. } = facts;
        let (wants_script, has_forms) = (policy.probe.inject && route.mode != Mode::Off, site.routes.has_forms());
        ((wants_script || has_forms) && will_be_shown(facts) && !request.headers.has("range")).then(|| Self {
            host: request.host.clone(),
            wants_script,
            trap_url: (wants_script && policy.trap.link).then(|| trap::url(policy, request, facts.enforces())),
            ignores_no_transform: site.ignores_no_transform,
            is_head: request.method == "HEAD",
            is_known_document: request.headers.bytes("sec-fetch-mode") == b"navigate",
            path: has_forms.then(|| request.path.raw.into()),
            head_start: route.form.filter(|_| request.is_submission()).map_or(0, |form| form.min_seconds),
        })
    }
}

/// Whether the answer, if it is HTML, is to be a page in the browser.
fn will_be_shown(facts: &Facts<'_>) -> bool {
    if !facts.is_navigation {
        return is_for_a_service_workers_cache(facts);
    }
    let headers = facts.request.headers;
    // Chromium asks for a download as for a page with no destination. Firefox's is told apart by the cookie.
    let is_download = headers.bytes("sec-fetch-dest") == b"empty" && !headers.text("accept").contains("html")
        || facts.own_cookies().any(|own| own == (OwnCookie::Download, b"1"));
    !is_download
}

/// An app whose shell comes from that cache needs the script in it, or nothing would renew its pass.
fn is_for_a_service_workers_cache(facts: &Facts<'_>) -> bool {
    let request = &facts.request;
    let is_worker = |referrer: &str| {
        let path = referrer.split('?').next().unwrap_or_default();
        // Angular's worker checks each file against a hash.
        (path.ends_with(".js") || path.ends_with(".mjs")) && !path.ends_with("ngsw-worker.js")
    };
    facts.meter == Meter::Data
        && request.method == "GET"
        && request.own_referrer().is_some_and(is_worker)
        && request.headers.text("sec-fetch-dest") == "empty"
        // Blazor's worker asks in this way, with an integrity check that no request shows.
        && request.headers.text("cache-control") != "max-age=0"
}

/// Adds the script and the form fields to a page.
pub fn page(
    candidate: &Candidate,
    headers: Headers<'_>,
    now: Seconds,
    pages: &Pages,
    warnings: &Warnings,
) -> ResponseEdits {
    let (status, mut edits) = (headers.text(":status"), ResponseEdits::default());
    if status == "304" {
        weaken_etag(headers, &mut edits);
        return edits;
    }
    // A form with mistakes in it often comes back under 400 or 422.
    let path = candidate.path.as_ref().filter(|_| status == "200" || status.starts_with('4'));
    if status != "200" && path.is_none() || !is_rewritable_html(headers) {
        return edits;
    }
    if !candidate.ignores_no_transform && mentions(headers, "cache-control", "no-transform") {
        warnings.not_injected(InjectionObstacle::NoTransform);
        return edits;
    }
    let Some(is_gzipped) = is_gzipped(headers) else {
        warnings.not_injected(InjectionObstacle::Encoding);
        return edits;
    };
    let admission =
        (candidate.wants_script && status == "200").then(|| security_policy::admission(headers, &candidate.host));
    let (has_script, nonce) = match admission {
        Some(Admission::Plain) => (true, None),
        Some(Admission::WithNonce(nonce)) => (true, Some(nonce)),
        Some(Admission::Refused) => {
            warnings.not_injected(InjectionObstacle::SecurityPolicy);
            (false, None)
        }
        None => (false, None),
    };
    if !has_script && path.is_none() {
        return edits;
    }
    weaken_etag(headers, &mut edits);
    edits.remove.extend(ABOUT_THE_BYTES.into_iter().filter(|name| headers.has(name)));
    edits.remove.extend(is_gzipped.then_some("content-encoding"));
    if !candidate.is_head {
        let injector = Injector::new(pages.injected_url(), nonce, candidate.is_known_document, is_gzipped);
        let injector =
            if has_script { injector.with_trap(candidate.trap_url.as_deref()) } else { injector.without_script() };
        let issued = now.saturating_sub(candidate.head_start);
        let marker = path.map(|path| Box::new(FormMarker::new(&candidate.host, path, headers, issued)));
        edits.body = Some(BodyEdit::Inject(injector, marker));
    }
    edits
}

/// Disallows the trap in robots.txt. A site with no such file is given one.
pub fn robots(headers: Headers<'_>, policy: &Policy) -> ResponseEdits {
    let (length, mut edits) = (headers.text("content-length").parse().ok(), ResponseEdits::default());
    let is_missing = headers.text(":status") == "404";
    let is_file = headers.text(":status") == "200" && !headers.is_html() && !headers.has("content-encoding");
    // A filter cannot add a body to a response that has none.
    if !(is_missing || is_file) || length == Some(0) {
        return edits;
    }
    if is_missing {
        edits.set.extend([(":status", "200".into()), ("content-type", "text/plain".into())]);
    }
    weaken_etag(headers, &mut edits);
    edits.remove.extend(ABOUT_THE_BYTES.into_iter().chain(["content-encoding"]).filter(|name| headers.has(name)));
    let folder = format!("{}{}", policy.url_prefix, trap::FOLDER);
    ResponseEdits { body: Some(BodyEdit::Robots(Robots::new(&folder, length, is_missing))), ..edits }
}

/// A link previewer gets the head of a page, or the whole of a file that it may have. No cache may keep either.
pub fn preview(headers: Headers<'_>) -> ResponseEdits {
    let mut edits = ResponseEdits { set: vec![("cache-control", "no-store".into())], ..ResponseEdits::default() };
    edits.remove.extend(CDN_DIRECTIVES.into_iter().filter(|name| headers.has(name)));
    if headers.is_html() || !headers.text(":status").starts_with('2') {
        let stale = ABOUT_THE_BYTES.into_iter().chain(["content-encoding", "etag", "last-modified"]);
        edits.remove.extend(stale.filter(|name| headers.has(name)));
        edits.body = Some(is_gzipped(headers).filter(|_| headers.is_html()).map_or(BodyEdit::Withhold, |is_gzipped| {
            BodyEdit::Preview(Injector::new("", None, false, is_gzipped).without_script(), Box::new(Preview::new()))
        }));
    }
    edits
}

/// `None` for an encoding that cannot be undone here.
fn is_gzipped(headers: Headers<'_>) -> Option<bool> {
    match headers.text("content-encoding").to_ascii_lowercase().as_str() {
        "" | "identity" => Some(false),
        "gzip" => Some(true),
        _ => None,
    }
}

fn is_rewritable_html(headers: Headers<'_>) -> bool {
    headers.essence().eq_ignore_ascii_case(b"text/html")
        && headers.bytes("content-length") != b"0"
        && !mentions(headers, "content-type", "utf-16")
        && !mentions(headers, "content-disposition", "attachment")
}

fn mentions(headers: Headers<'_>, name: &str, word: &str) -> bool {
    headers.all(name).any(|value| has_word(value, word))
}
