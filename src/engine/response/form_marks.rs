//! Adding the honeypot and the stamp to the protected forms in a page.

use super::caching;
use crate::http::Headers;
use crate::pages::inject::forms::FormInjector;
use crate::pages::inject::security_policy;
use crate::policy::Policy;
use crate::services::{FormMarks, Forms};
use crate::time::Seconds;

pub struct FormMarker {
    injector: FormInjector,
    host: String,
    issued: Seconds,
    cache_lifetime: Seconds,
    may_style: bool,
}

impl FormMarker {
    /// `headers` are the response's.
    pub fn new(host: &str, path: &[u8], headers: Headers<'_>, issued: Seconds) -> Self {
        Self {
            injector: FormInjector::new(host, path),
            host: host.into(),
            issued,
            cache_lifetime: caching::lifetime(headers),
            may_style: security_policy::allows_style_attributes(headers),
        }
    }

    pub fn rewrite(&mut self, chunk: &[u8], is_last: bool, policy: &Policy, forms: &Forms) -> Option<Vec<u8>> {
        self.injector.rewrite(chunk, is_last, &mut |path, has_submit_button| {
            policy.sites.for_host(&self.host).routes.form_at(&self.host, path).filter(|form| form.inject)?;
            let marks = forms.marks(&self.host, self.issued, self.cache_lifetime)?;
            Some(markup(&marks, has_submit_button, self.may_style))
        })
    }
}

fn markup(FormMarks { honeypot, stamp }: &FormMarks<'_>, has_submit_button: bool, may_style: bool) -> String {
    // A second text input would stop Enter from sending a form that has no button.
    let (open, close) = if has_submit_button { ("input type=\"text\"", "") } else { ("textarea", "</textarea>") };
    let style = if may_style { " style=\"display:none!important\"" } else { "" };
    // The label is for text browsers, which show hidden things.
    format!(
        "<stile-fields hidden inert aria-hidden=\"true\"{style}><label>Leave this empty \
         <{open} name=\"{honeypot}\" tabindex=\"-1\" autocomplete=\"off\" data-1p-ignore data-lpignore=\"true\" \
         data-bwignore data-form-type=\"other\">{close}</label>\
         <input type=\"hidden\" name=\"stile-stamp\" value=\"{stamp}\"></stile-fields>"
    )
}
