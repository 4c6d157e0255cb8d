//! Adding fields to a page's POST forms as it streams.
//!
//! They go just before `</form>`, by when the form's buttons have said where it can be sent.

mod action;
#[cfg(test)]
mod tests;

use crate::pages::markup::{Tag, Tokenizer};
use action::Resolver;

const MAX_FORMS: usize = 200;
const MAX_TARGETS: usize = 8;

/// Shorter than any start tag of a POST form, so the page is judged before it is touched.
const SNIFFED: usize = 16;

const STAMP_FIELD: &[u8] = b"stile-stamp";

pub struct FormInjector {
    tokenizer: Tokenizer,
    resolver: Resolver,
    /// The page's first bytes.
    opening: Vec<u8>,
    form: Option<OpenForm>,
    forms_left: usize,
    /// What may be the start of `</form>`: read, but not yet sent.
    held: Vec<u8>,
}

#[derive(Default)]
struct OpenForm {
    is_post: bool,
    /// `None` if it leads off this host.
    action: Option<Vec<u8>>,
    /// The paths on this host to which it can POST.
    targets: Vec<Vec<u8>>,
    has_submit_button: bool,
    has_stamp: bool,
}

impl FormInjector {
    /// `host` is lower case without port; `path` is the page's raw path without query.
    pub fn new(host: &str, path: &[u8]) -> Self {
        Self {
            tokenizer: Tokenizer::new(wanted_attributes),
            resolver: Resolver::new(host, path),
            opening: Vec::new(),
            form: None,
            forms_left: MAX_FORMS,
            held: Vec::new(),
        }
    }

    /// What to send in place of `chunk`, or `None` to send it as it is.
    ///
    /// `fields(path, has_submit_button)` is asked, at the form's end, with each raw (still
    /// percent-encoded, dot segments resolved, no query or fragment) path on this host to which the
    /// form can POST, until it returns the ASCII markup to insert.
    pub fn rewrite(
        &mut self,
        chunk: &[u8],
        is_last: bool,
        fields: &mut dyn FnMut(&[u8], bool) -> Option<String>,
    ) -> Option<Vec<u8>> {
        self.opening.extend(chunk.iter().take(SNIFFED - self.opening.len()));
        // UTF-16, or not text at all.
        if matches!(self.opening.as_slice(), [0xfe, 0xff, ..] | [0xff, 0xfe, ..]) || self.opening.contains(&0) {
            return None;
        }
        let sent = self.tokenizer.position() - self.held.len() as u64;
        let insertions = self.scan(chunk, fields);
        let may_insert = !is_last && self.form.as_ref().is_some_and(OpenForm::is_candidate);
        let to_hold = if may_insert { self.tokenizer.partial_end_tag(b"form") } else { 0 };
        if insertions.is_empty() && self.held.is_empty() && to_hold == 0 {
            return None;
        }

        let mut unsent = std::mem::take(&mut self.held);
        unsent.extend_from_slice(chunk);
        self.held = unsent.split_off(unsent.len().saturating_sub(to_hold));
        let (mut output, mut copied) = (Vec::with_capacity(unsent.len()), 0);
        for (offset, markup) in insertions {
            let offset = offset.saturating_sub(sent) as usize;
            output.extend_from_slice(unsent.get(copied..offset).unwrap_or_default());
            output.extend_from_slice(markup.as_bytes());
            copied = offset;
        }
        output.extend_from_slice(unsent.get(copied..).unwrap_or_default());
        Some(output)
    }

    /// The markup to insert, with its offsets in the page.
    fn scan(&mut self, mut rest: &[u8], fields: &mut dyn FnMut(&[u8], bool) -> Option<String>) -> Vec<(u64, String)> {
        let mut insertions = Vec::new();
        while self.forms_left > 0
            && let Some(tag) = self.tokenizer.next_tag(&mut rest)
        {
            match (tag.name.as_slice(), tag.is_end, &mut self.form) {
                (b"base", false, _) => self.resolver.note_base(tag.attribute("href")),
                // Browsers ignore a `<form>` inside another.
                (b"form", false, None) => self.form = Some(OpenForm::new(tag, &self.resolver)),
                (b"form", true, open) => {
                    let Some(form) = open.take().filter(OpenForm::is_candidate) else { continue };
                    self.forms_left -= 1;
                    let markup = form.targets.iter().find_map(|path| fields(path, form.has_submit_button));
                    insertions.extend(markup.map(|markup| (tag.offset, markup)));
                }
                (_, false, Some(form)) => form.note_control(tag, &self.resolver),
                _ => {}
            }
        }
        insertions
    }
}

impl OpenForm {
    fn new(tag: &Tag, resolver: &Resolver) -> Self {
        let is_post = keyword(tag, "method").is_some_and(|method| method == b"post");
        let action = resolver.target(tag.attribute("action"));
        let targets = action.iter().filter(|_| is_post).cloned().collect();
        Self { is_post, action, targets, ..Self::default() }
    }

    fn is_candidate(&self) -> bool {
        !self.targets.is_empty() && !self.has_stamp
    }

    fn note_control(&mut self, tag: &Tag, resolver: &Resolver) {
        self.has_stamp |= tag.attribute("name").is_some_and(|name| action::unescape(&name.bytes) == STAMP_FIELD);
        if !is_submit_button(tag) {
            return;
        }
        self.has_submit_button = true;
        let is_post = keyword(tag, "formmethod").map_or(self.is_post, |method| method == b"post");
        if is_post && self.targets.len() < MAX_TARGETS {
            let own = tag.attribute("formaction");
            let target = if own.is_some() { resolver.target(own) } else { self.action.clone() };
            self.targets.extend(target.filter(|path| !self.targets.contains(path)));
        }
    }
}

fn wanted_attributes(tag: &[u8]) -> &'static [&'static str] {
    match tag {
        b"base" => &["href"],
        b"form" => &["method", "action"],
        b"input" | b"button" => &["name", "type", "formmethod", "formaction"],
        b"select" | b"textarea" => &["name"],
        _ => &[],
    }
}

fn is_submit_button(tag: &Tag) -> bool {
    match tag.name.as_slice() {
        b"button" => !matches!(keyword(tag, "type").as_deref(), Some(b"button" | b"reset")),
        b"input" => matches!(keyword(tag, "type").as_deref(), Some(b"submit" | b"image")),
        _ => false,
    }
}

fn keyword(tag: &Tag, attribute: &str) -> Option<Vec<u8>> {
    tag.attribute(attribute).map(|value| action::unescape(&value.bytes).to_ascii_lowercase())
}
