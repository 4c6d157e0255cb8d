//! Reading a submission's body as it arrives.
//!
//! Every field is read, however long the body, so padding hides nothing. A short body is held
//! whole. A long one flows on, all but its end, so the upstream never has a refused one complete.

use std::rc::Rc;

use super::{ANSWER_FIELD, CHALLENGE_FIELD, STAMP_FIELD};
use crate::config::Form;
use crate::detect::fields::{Patterns, Role};
use crate::engine::Engine;
use crate::engine::decision::KeptDecision;
use crate::http::Request;
use crate::http::body::{Field, Format, Part, Reader};
use crate::pages::Echo;
use crate::tokens::Clearance;

/// Of each value. The patterns need no more.
const MAX_VALUE_BYTES: usize = 4096;

/// A form with more is sent again by the browser, not from the challenge page.
const MAX_ECHOED_FIELDS: usize = 1000;

pub struct Inspection {
    pub(super) form: Rc<Form>,
    /// What the headers alone came to.
    pub(super) prior: KeptDecision,
    pub(super) clearance: Option<Clearance>,
    pub(super) seen: Seen,
    pub(super) is_read: bool,
    /// Whether the body is read only to be given back, since a challenge is already due.
    pub(super) is_stopped: bool,
    /// Only a body that is known to be short is held: the next chunk could overflow the host's buffer.
    pub(super) is_short: bool,
    reader: Reader,
    /// The body so far, while it is short.
    copy: Option<Vec<u8>>,
    /// By `Content-Length`.
    remaining: Option<usize>,
}

#[derive(Default)]
pub(super) struct Seen {
    pub is_trapped: bool,
    pub stamp: Option<Vec<u8>>,
    pub challenge: Option<Vec<u8>>,
    pub answer: String,
    pub patterns: Patterns,
}

/// What the host should do with the body that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Hold,
    Release,
    /// Hold it, and ask for the verdict.
    Complete,
}

impl Inspection {
    pub(super) fn new(form: Rc<Form>, prior: KeptDecision, request: &Request<'_>, buffer_bytes: u32) -> Self {
        let headers = request.headers;
        let length = headers.text("content-length").parse().ok();
        let is_encoded = headers.items("content-encoding").any(|coding| !coding.eq_ignore_ascii_case(b"identity"));
        let reader = Reader::new(headers.get("content-type").unwrap_or_default(), MAX_VALUE_BYTES);
        // Some upstreams read `multipart/mixed` and the like as forms.
        let kind = headers.media_type();
        let is_lookalike =
            reader.declared_format().is_none() && (kind.contains("multipart") || kind.contains("urlencoded"));
        Self {
            form,
            prior,
            clearance: None,
            seen: Seen::default(),
            // With two types, the upstream may go by the other.
            is_read: !is_encoded && !is_lookalike && headers.all("content-type").count() <= 1,
            is_stopped: false,
            reader,
            copy: Some(Vec::new()),
            remaining: length,
            is_short: length.is_some_and(|length| length <= buffer_bytes as usize),
        }
    }

    /// The fields, if a form on the challenge page could send them again just as they came.
    pub(super) fn echo(&self, content_type: &[u8]) -> Option<Echo> {
        let body = self.copy.as_ref().filter(|_| self.is_read)?;
        let mut reader = Reader::new(content_type, body.len());
        let format = reader.declared_format().filter(|format| *format != Format::Json)?;
        let (mut fields, mut is_faithful) = (Vec::new(), true);
        let mut keep = |field: Field<'_>| {
            let has_null = field.name.contains(&0) || field.value.contains(&0);
            is_faithful &= field.part != Part::File && !field.is_cut && !has_null && fields.len() < MAX_ECHOED_FIELDS;
            if is_faithful && ![CHALLENGE_FIELD, ANSWER_FIELD].contains(&field.name) {
                fields.push((field.name.to_vec(), (field.part == Part::Text).then(|| field.value.to_vec())));
            }
        };
        reader.feed(body, &mut keep);
        reader.finish(&mut keep);
        is_faithful.then(|| Echo::new(&fields, format == Format::Multipart))
    }
}

impl Engine {
    /// `chunk` is what is new since the last call; `None` if the host cannot show it.
    pub fn on_body(&self, inspection: &mut Inspection, chunk: Option<&[u8]>, is_last: bool) -> Progress {
        let Inspection { form, seen, reader, copy, remaining, .. } = inspection;
        let mut see = |field: Field<'_>| self.see(form, field, seen);
        let bytes = chunk.unwrap_or_default();
        reader.feed(bytes, &mut see);
        *copy = copy.take().filter(|kept| kept.len() + bytes.len() <= self.policy.forms.buffer_bytes as usize);
        copy.iter_mut().for_each(|kept| kept.extend_from_slice(bytes));
        *remaining = remaining.map(|length| length.saturating_sub(bytes.len()));
        // The upstream goes by the length, and would not wait for the end of the stream.
        if is_last || *remaining == Some(0) || chunk.is_none() {
            inspection.is_read &= reader.finish(&mut see) && chunk.is_some();
            Progress::Complete
        } else if inspection.is_short {
            Progress::Hold
        } else {
            Progress::Release
        }
    }

    fn see(&self, form: &Form, field: Field<'_>, seen: &mut Seen) {
        let is_honeypot = self.honeypots.iter().chain(&form.honeypot).any(|name| name.as_bytes() == field.name);
        match field.name {
            _ if is_honeypot => {
                seen.is_trapped |= field.is_cut || field.part == Part::File || !field.value.trim_ascii().is_empty();
            }
            STAMP_FIELD => seen.stamp = Some(field.value.into()),
            CHALLENGE_FIELD => seen.challenge = Some(field.value.into()),
            ANSWER_FIELD => seen.answer = String::from_utf8_lossy(field.value).into(),
            name => match form.role(name) {
                Role::Ignore => {}
                role => seen.patterns.see(role, field.value, field.is_cut, &self.policy.forms.domains),
            },
        }
    }
}
