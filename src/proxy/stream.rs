//! One request and its response: hands them to the engine and does as it says.

use std::rc::Rc;

use proxy_wasm::traits::{Context, HttpContext};
use proxy_wasm::types::{Action, MapType};

use super::abi::HeaderBlock;
use super::calls::{Pending, Received};
use super::host::{Arrival, Host};
use super::root::Filter;
use crate::engine::response::{BodyEdit, FollowUp};
use crate::engine::{Forward, Inspection, Outcome, Progress};
use crate::http::{Body, Headers, Reply};

/// How many bytes of a long chunk are searched for the tag's place before all of it is read.
const BODY_START: usize = 2048;

/// The rare parts are boxed, since one of these is made for every request.
pub struct Stream {
    filter: Rc<Filter>,
    /// Kept while the request waits for its body or for a call.
    arrival: Option<Box<Arrival>>,
    call: Option<Box<Pending>>,
    reading: Option<Reading>,
    follow_up: Option<FollowUp>,
    body_edit: Option<BodyEdit>,
    /// The cookies of a reply that the host could not send with it.
    late_cookies: Vec<String>,
}

struct Reading {
    inspection: Box<Inspection>,
    /// How much of the host's buffer the engine has seen.
    held: usize,
    /// Envoy cannot change headers that have gone.
    can_retag: bool,
}

impl Stream {
    pub fn new(filter: Rc<Filter>) -> Self {
        Self {
            filter,
            arrival: None,
            call: None,
            reading: None,
            follow_up: None,
            body_edit: None,
            late_cookies: Vec::new(),
        }
    }

    fn forward(&mut self, forward: Forward, headers: Headers<'_>, body: Body) -> Action {
        let host = self.filter.host;
        let forged = headers.0.iter().filter(|(name, _)| is_reserved(name));
        for name in forged.filter_map(|(name, _)| str::from_utf8(name).ok()) {
            if !host.discard_request_header(name, headers) {
                return self.reply(&Reply::text(400, "This request repeats a header that only Stile may set."));
            }
        }
        self.tag(&forward);
        if let Some(cookies) = &forward.application_cookies {
            host.replace_cookies(cookies, headers);
        }
        if forward.wants_plain_body {
            host.ask_for_plain_body(headers);
        }
        if forward.wants_whole_body && headers.has("range") {
            host.discard_request_header("range", headers);
        }
        self.follow_up = forward.follow_up;
        self.reading =
            forward.inspection.map(|inspection| Reading { inspection, held: 0, can_retag: body != Body::Trailing });
        // nginx delivers the body only after Continue, and reads all of it before it proxies.
        let holds_headers = self.reading.is_some() && host == Host::Envoy && body == Body::Withheld;
        if holds_headers { Action::Pause } else { Action::Continue }
    }

    fn tag(&self, forward: &Forward) {
        for (name, value) in &forward.headers {
            self.set_http_request_header(name, Some(value));
        }
    }

    fn reply(&mut self, reply: &Reply) -> Action {
        (self.follow_up, self.reading) = (None, None);
        self.filter.save_bans();
        let mut headers: Vec<_> = reply.headers.iter().map(|(name, value)| (*name, value.as_ref())).collect();
        if !self.filter.host.repeats_reply_headers() {
            self.late_cookies =
                headers.extract_if(.., |(name, _)| *name == "set-cookie").map(|(_, line)| line.into()).collect();
        }
        let body = Some(reply.body.as_bytes()).filter(|body| !body.is_empty());
        self.send_http_response(reply.status.into(), headers, body);
        Action::Pause
    }

    fn answer(&mut self, received: &Received) -> Action {
        let engine = &self.filter.engine;
        let Some(arrival) = self.arrival.take() else { return Action::Pause };
        let outcome = received
            .read(|answer| engine.on_answer(arrival.incoming(&arrival.block.pairs()), answer, self.filter.now()));
        match outcome {
            Outcome::Reply(reply) => self.reply(&reply),
            _ => self.reply(&Reply::text(503, "Please try again.")),
        }
    }

    /// `size` counts all that the host has buffered.
    fn read_body(&mut self, size: usize, is_last: bool) -> Action {
        let Some(mut reading) = self.reading.take() else { return Action::Continue };
        let Filter { engine, host, .. } = &*self.filter;
        let chunk = host.request_body(reading.held, size);
        let progress = engine.on_body(&mut reading.inspection, chunk.as_deref(), is_last);
        reading.held = if progress == Progress::Hold { size } else { 0 };
        match progress {
            Progress::Complete => return self.conclude(&reading),

            Progress::Release => reading.can_retag = false,
            Progress::Hold => {}
        }
        self.reading = Some(reading);
        if progress == Progress::Release { Action::Continue } else { Action::Pause }
    }

    fn conclude(&mut self, reading: &Reading) -> Action {
        let engine = &self.filter.engine;
        let Some(arrival) = self.arrival.take() else { return Action::Continue };
        let outcome =
            engine.on_submission(arrival.incoming(&arrival.block.pairs()), &reading.inspection, self.filter.now());
        match outcome {
            Outcome::Forward(forward) => {
                if reading.can_retag {
                    self.tag(&forward);
                }
                self.follow_up.iter_mut().for_each(|follow_up| follow_up.cookies.clone_from(&forward.cookies));
                Action::Continue
            }
            Outcome::Reply(reply) => self.reply(&reply),
            Outcome::Consult(_) => self.reply(&Reply::text(503, "Please try again.")),
        }
    }
}

/// CGI and its heirs read `x_stile_verdict` as the same header.
fn is_reserved(name: &[u8]) -> bool {
    matches!(name, [b'x' | b'X', b'-' | b'_' | b'.', a, b, c, d, e, b'-' | b'_' | b'.', ..] if [*a, *b, *c, *d, *e].eq_ignore_ascii_case(b"stile"))
}

impl Context for Stream {
    fn on_http_call_response(&mut self, _: u32, header_count: usize, body_size: usize, _: usize) {
        let host = self.filter.host;
        if let Some(received) = self.call.as_mut().and_then(|call| call.finish(host, header_count, body_size)) {
            self.answer(&received);
        }
    }
}

impl HttpContext for Stream {
    fn on_http_request_headers(&mut self, _: usize, is_last: bool) -> Action {
        let filter = Rc::clone(&self.filter);
        let Filter { engine, host, holds_headers, .. } = &*filter;
        let block = HeaderBlock::fetch(MapType::HttpRequestHeaders);
        let pairs = block.pairs();
        let headers = Headers(&pairs);
        let facts = host.facts(headers, is_last, *holds_headers);
        let outcome = engine.on_request(facts.incoming(headers), self.filter.now());
        match outcome {
            Outcome::Reply(reply) => self.reply(&reply),
            Outcome::Forward(forward) => {
                let action = self.forward(forward, headers, facts.body);
                self.arrival = self.reading.is_some().then(|| Box::new(Arrival { block, facts }));
                action
            }
            Outcome::Consult(call) => {
                self.arrival = Some(Box::new(Arrival { block, facts }));
                self.call = Pending::start(*host, *call).map(Box::new);
                if self.call.is_some() { Action::Pause } else { self.answer(&Received::default()) }
            }
        }
    }

    fn on_http_request_body(&mut self, size: usize, is_last: bool) -> Action {
        if self.call.is_some() { Action::Pause } else { self.read_body(size, is_last) }
    }

    fn on_http_request_trailers(&mut self, _: usize) -> Action {
        self.on_http_request_body(self.reading.as_ref().map_or(0, |reading| reading.held), true)
    }

    fn on_http_response_headers(&mut self, _: usize, _: bool) -> Action {
        self.late_cookies.iter().for_each(|line| self.add_http_response_header("set-cookie", line));
        let Some(follow_up) = self.follow_up.take() else {
            return Action::Continue;
        };
        let Filter { engine, host, .. } = &*self.filter;
        let block = HeaderBlock::fetch(MapType::HttpResponseHeaders);
        let edits = engine.on_response(follow_up, Headers(&block.pairs()), self.filter.now());
        edits.remove.iter().for_each(|name| host.remove_response_header(name));
        edits.private_header.iter().for_each(|name| host.remove_response_header(name));
        edits.set.iter().for_each(|(name, value)| self.set_http_response_header(name, Some(value)));
        edits.cookies.iter().for_each(|line| self.add_http_response_header_bytes("set-cookie", line));
        self.body_edit = edits.body;
        Action::Continue
    }

    fn on_http_response_body(&mut self, size: usize, is_last: bool) -> Action {
        let Some(mut edit) = self.body_edit.take_if(|_| size > 0 || is_last) else {
            return Action::Continue;
        };
        let Filter { engine, host, .. } = &*self.filter;
        let read =
            |length| if length > 0 { self.get_http_response_body(0, length).unwrap_or_default() } else { Vec::new() };
        // The tag nearly always belongs in the first lines, and then the rest need not be copied twice.
        let start = (size > BODY_START && host.can_replace_start()).then(|| edit.finish_within(|| read(BODY_START)));
        if let Some(replacement) = start.flatten() {
            host.replace_response_start(BODY_START, &replacement);
            return Action::Continue;
        }
        let replacement = engine.edit_body(&mut edit, &read(size), is_last);
        if let Some(replacement) = replacement.filter(|replacement| size > 0 || !replacement.is_empty()) {
            host.replace_response_chunk(size, &replacement, is_last);
        }
        self.body_edit = Some(edit).filter(|edit| !edit.is_finished());
        Action::Continue
    }
}
