//! Reading a submission's body as it arrives.
//!
//! Padding hides nothing: either every field is read, or the body counts as unread. A short body is held
//! whole. A long one flows on, all but its end, so the upstream never has a refused one complete.

use std::rc::Rc;

use super::work::Work;
use super::{ANSWER_FIELD, CHALLENGE_FIELD, STAMP_FIELD};
use crate::config::{Form, FormSettings};
use crate::detect::fields::{Patterns, Role};
use crate::http::Body;
use crate::http::body::{Field, Format, Part, Reader};
use crate::pages::Echo;
use crate::policy::{Decision, Facts, OwnedDecision};
use crate::services::Forms;
use crate::tokens::Clearance;

/// Only this much of each value is read, since the patterns need no more.
const MAX_VALUE_BYTES: usize = 4096;

/// Once a limit on work is reached, no more than this is read.
const PIECE_BYTES: usize = 4096;

/// A form with more is sent again by the browser, not from the challenge page.
const MAX_ECHOED_FIELDS: usize = 1000;

pub struct Inspection {
    pub(super) form: Rc<Form>,
    /// The decision that was made from the headers alone.
    pub(super) prior: OwnedDecision,
    pub(super) clearance: Option<Clearance>,
    pub(super) seen: SeenFields,
    /// False if any of the body could not be read as the upstream will read it.
    pub(super) is_read: bool,
    /// False if no body may come, so that the submission must be judged without one.
    pub awaits_body: bool,
    /// Whether the body is read only to be given back, since a challenge is already due.
    pub(super) is_stopped: bool,
    /// Only a body that is known to be short is held: the next chunk could overflow the host's buffer.
    pub(in crate::engine) is_short: bool,
    reader: Reader,
    /// The body so far, while it is short.
    copy: Option<Vec<u8>>,
    /// The bytes still to come, by `Content-Length`.
    remaining: Option<usize>,
}

#[derive(Default)]
pub(super) struct SeenFields {
    pub is_trapped: bool,
    pub stamp: Option<Vec<u8>>,
    pub challenge: Option<Vec<u8>>,
    pub answer: String,
    pub patterns: Patterns,
    work: Work,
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
    pub(in crate::engine) fn new(
        facts: &Facts<'_>,
        form: Rc<Form>,
        prior: &Decision<'_>,
        clearance: Option<Clearance>,
        is_stopped: bool,
    ) -> Self {
        let headers = facts.request.headers;
        let length = headers.text("content-length").parse().ok();
        let is_encoded = headers.items("content-encoding").any(|coding| !coding.eq_ignore_ascii_case(b"identity"));
        let reader = Reader::new(headers.get("content-type").unwrap_or_default(), MAX_VALUE_BYTES);
        // Some upstreams read `multipart/mixed` and the like as forms.
        let kind = headers.media_type();
        let is_lookalike =
            reader.declared_format().is_none() && (kind.contains("multipart") || kind.contains("urlencoded"));
        // The fields could all be in the query, and the host would pass an empty body on unseen.
        let may_go_unseen = facts.request.body == Body::Unannounced && !facts.request.path.query.is_empty();
        Self {
            form,
            prior: prior.to_owned_decision(),
            clearance,
            seen: SeenFields::default(),
            // With two types, the upstream may go by the other.
            is_read: !is_encoded && !is_lookalike && !may_go_unseen && headers.all("content-type").count() <= 1,
            awaits_body: facts.request.body != Body::Absent && !may_go_unseen,
            is_stopped,
            reader,
            copy: Some(Vec::new()),
            remaining: length,
            is_short: length.is_some_and(|length| length <= facts.policy.forms.buffer_bytes as usize),
        }
    }

    /// `chunk` is what is new since the last call; `None` if the host cannot show it.
    pub fn feed(&mut self, chunk: Option<&[u8]>, is_last: bool, settings: &FormSettings, forms: &Forms) -> Progress {
        let Self { form, seen, reader, copy, remaining, .. } = self;
        let bytes = chunk.unwrap_or_default();
        for piece in bytes.chunks(PIECE_BYTES) {
            if seen.work.is_over_limit() {
                break;
            }
            reader.feed(piece, &mut |field| seen.add(field, form, settings, forms));
            seen.work.add_bytes(piece.len(), reader.steps());
        }
        *copy = copy.take().filter(|kept| kept.len() + bytes.len() <= settings.buffer_bytes as usize);
        copy.iter_mut().for_each(|kept| kept.extend_from_slice(bytes));
        *remaining = remaining.map(|length| length.saturating_sub(bytes.len()));
        // The upstream goes by the length, and would not wait for the end of the stream.
        if is_last || *remaining == Some(0) || chunk.is_none() {
            let is_well_formed = reader.finish(&mut |field| seen.add(field, form, settings, forms));
            self.is_read &= is_well_formed && chunk.is_some() && !seen.work.is_over_limit();
            Progress::Complete
        } else if self.is_short {
            Progress::Hold
        } else {
            Progress::Release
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

impl SeenFields {
    fn add(&mut self, field: Field<'_>, form: &Form, settings: &FormSettings, forms: &Forms) {
        let name = without_react_prefix(field.name);
        self.work.add_field(name);
        let is_honeypot = forms.is_honeypot(name)
            || form.honeypot.as_ref().is_some_and(|own| [field.name, name].contains(&own.as_bytes()));
        match name {
            _ if is_honeypot => {
                self.is_trapped |= field.is_cut || field.part == Part::File || !field.value.trim_ascii().is_empty();
            }
            STAMP_FIELD => self.stamp = Some(field.value.into()),
            CHALLENGE_FIELD => self.challenge = Some(field.value.into()),
            ANSWER_FIELD => self.answer = String::from_utf8_lossy(field.value).into(),
            _ if self.work.is_over_limit() => {}
            _ => match form.role(field.name, name) {
                Role::Ignore => {}
                role => {
                    self.work.add_judged_value(field.value);
                    self.patterns.see(role, field.value, field.is_cut, &settings.domains);
                }
            },
        }
    }
}

/// React's server actions put the number of the argument before each field's name, as in `1_email` or `_1_email`.
fn without_react_prefix(name: &[u8]) -> &[u8] {
    let rest = name.strip_prefix(b"_").unwrap_or(name);
    let digits = rest.iter().take(4).take_while(|byte| byte.is_ascii_digit()).count();
    rest.get(digits..).filter(|_| digits > 0).and_then(|rest| rest.strip_prefix(b"_")).unwrap_or(name)
}
