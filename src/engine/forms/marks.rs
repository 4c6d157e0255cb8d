//! The honeypot and the stamp, for forms in a page and for those that a script builds.

use serde::Serialize;
use serde_json::json;

use crate::config::{Form, Mode};
use crate::engine::Engine;
use crate::engine::decision::Reply;
use crate::engine::visit::Visit;
use crate::http::Headers;
use crate::http::path::Path;
use crate::pages::inject::forms::FormInjector;
use crate::pages::inject::security_policy;
use crate::time::{DAY, Seconds};
use crate::tokens::{Keys, Purpose, Stamp};

/// Adds the fields to one page.
pub struct Marker {
    injector: FormInjector,
    host: String,
    issued: Seconds,
    cache_lifetime: Seconds,
    may_style: bool,
}

#[derive(Serialize)]
pub struct FormSettings<'a> {
    stamp: String,
    honeypot: &'a str,
}

/// One for each secret, the current first. It differs from site to site, and has no word that
/// autofill knows.
pub fn honeypot_names(keys: &Keys) -> Vec<String> {
    let name = |generation| {
        let [a, b, c, ..] = keys.derive(generation, Purpose::Honeypot, b"");
        format!("remark_{}", u32::from_le_bytes([a, b, c, 1]))
    };
    (0..keys.count()).map(name).collect()
}

impl Engine {
    pub(in crate::engine) fn marker(&self, host: &str, path: &[u8], headers: Headers<'_>, issued: Seconds) -> Marker {
        Marker {
            injector: FormInjector::new(host, path),
            host: host.into(),
            issued,
            cache_lifetime: cache_lifetime(headers),
            may_style: security_policy::allows_style_attributes(headers),
        }
    }

    pub(in crate::engine) fn mark(&self, marker: &mut Marker, chunk: &[u8], is_last: bool) -> Option<Vec<u8>> {
        let Marker { injector, host, issued, cache_lifetime, may_style } = marker;
        injector.rewrite(chunk, is_last, &mut |path, has_submit_button| {
            self.form_at(host, path).filter(|form| form.inject)?;
            let (name, stamp) = (self.honeypots.first()?, self.stamp(host, *issued, *cache_lifetime));
            // A second text input would stop Enter from sending a form that has no button.
            let (open, close) =
                if has_submit_button { ("input type=\"text\"", "") } else { ("textarea", "</textarea>") };
            let style = if *may_style { " style=\"display:none!important\"" } else { "" };
            // The label is for text browsers, which show hidden things.
            Some(format!(
                "<stile-fields hidden inert aria-hidden=\"true\"{style}><label>Leave this empty \
                 <{open} name=\"{name}\" tabindex=\"-1\" autocomplete=\"off\" data-1p-ignore data-lpignore=\"true\" \
                 data-bwignore data-form-type=\"other\">{close}</label>\
                 <input type=\"hidden\" name=\"stile-stamp\" value=\"{stamp}\"></stile-fields>"
            ))
        })
    }

    fn form_at(&self, host: &str, path: &[u8]) -> Option<&Form> {
        let terms = self.policy.routes.terms(host, "POST", &Path::parse(path));
        terms.form.filter(|_| terms.mode != Mode::Off).map(AsRef::as_ref)
    }

    fn stamp(&self, host: &str, issued: Seconds, cache_lifetime: Seconds) -> String {
        let site = self.policy.cookie.domain_for(host).unwrap_or(host);
        Stamp { id: self.entropy.id(), issued, cache_lifetime }.seal(&self.policy.keys, site)
    }
}

impl<'a> Visit<'a> {
    pub fn form_settings(&self) -> Option<FormSettings<'a>> {
        let honeypot = self.engine.honeypots.first().filter(|_| self.policy.routes.has_forms())?;
        Some(FormSettings { stamp: self.engine.stamp(&self.request.host, self.now, 0), honeypot })
    }

    /// Tells the page script whether the path in the query is a form's.
    pub fn describe_form(&self) -> Reply {
        let form = self.engine.form_at(&self.request.host, self.request.path.query);
        let described = form.map(|form| json!({"inject": form.inject, "seconds": form.min_seconds}));
        Reply::json(200, &json!({"form": described, "settings": self.form_settings()}))
    }
}

/// How long a shared cache may go on serving this response.
fn cache_lifetime(headers: Headers<'_>) -> Seconds {
    let longest = |name| {
        let directives: Vec<_> = headers.items(name).map(<[u8]>::to_ascii_lowercase).collect();
        let has = |word: &[u8]| directives.iter().any(|directive| directive == word);
        let ages = directives.iter().filter_map(|directive| {
            let (name, seconds) = str::from_utf8(directive).ok()?.split_once('=')?;
            matches!(name, "max-age" | "s-maxage").then(|| seconds.parse::<u64>().ok())?
        });
        // A cache that revalidates keeps the same page for as long as it is unchanged.
        let least = if has(b"public") || headers.has("etag") || headers.has("last-modified") { 3600 } else { 0 };
        let is_personal = has(b"private") || has(b"no-store");
        if is_personal { 0 } else { ages.max().unwrap_or(0).max(if name == "cache-control" { least } else { 0 }) }
    };
    let longest = ["cache-control", "cdn-cache-control", "surrogate-control"].map(longest);
    longest.into_iter().max().unwrap_or(0).min(u64::from(30 * DAY)) as Seconds
}
