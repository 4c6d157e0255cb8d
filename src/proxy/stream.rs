//! One request and its response: hands them to the engine and does as it says.

use std::rc::Rc;

use proxy_wasm::traits::{Context, HttpContext};
use proxy_wasm::types::{Action, MapType};

use super::abi::HeaderBlock;
use super::root::Filter;
use crate::engine::response::{BodyEdit, FollowUp};
use crate::engine::{Forward, Outcome, Reply};
use crate::request::{Headers, Incoming};

pub struct Stream {
    filter: Rc<Filter>,
    follow_up: Option<FollowUp>,
    body_edit: Option<BodyEdit>,
}

impl Stream {
    pub fn new(filter: Rc<Filter>) -> Self {
        Self { filter, follow_up: None, body_edit: None }
    }

    fn forward(&mut self, forward: Forward, headers: Headers<'_>) -> Action {
        let forged = headers.0.iter().filter(|(name, _)| is_reserved(name));
        for name in forged.filter_map(|(name, _)| str::from_utf8(name).ok()) {
            if !self.filter.host.discard_request_header(name, headers) {
                return self.reply(&Reply::text(400, "This request repeats a header that only Stile may set."));
            }
        }
        for (name, value) in &forward.headers {
            self.set_http_request_header(name, Some(value));
        }
        if forward.wants_plain_body {
            self.filter.host.ask_for_plain_body(headers);
        }
        self.follow_up = forward.follow_up;
        Action::Continue
    }

    fn reply(&self, reply: &Reply) -> Action {
        let headers = reply.headers.iter().map(|(name, value)| (*name, value.as_ref())).collect();
        let body = Some(reply.body.as_bytes()).filter(|body| !body.is_empty());
        self.send_http_response(reply.status.into(), headers, body);
        Action::Pause
    }
}

/// CGI and its heirs read `x_stile_verdict` as the same header.
fn is_reserved(name: &[u8]) -> bool {
    matches!(name, [b'x' | b'X', b'-' | b'_' | b'.', a, b, c, d, e, b'-' | b'_' | b'.', ..] if [*a, *b, *c, *d, *e].eq_ignore_ascii_case(b"stile"))
}

impl Context for Stream {}

impl HttpContext for Stream {
    fn on_http_request_headers(&mut self, _: usize, _: bool) -> Action {
        let Filter { engine, host } = &*self.filter;
        let block = HeaderBlock::fetch(MapType::HttpRequestHeaders);
        let pairs = block.pairs();
        let headers = Headers(&pairs);
        let asked = host.asked(headers);
        let incoming = Incoming {
            peer: host.peer(),
            authority: &asked.authority,
            target: &asked.target,
            headers,
            complete: host.lists_all(headers),
        };
        let outcome = engine.on_request(incoming, host.world());
        self.filter.write_log();
        match outcome {
            Outcome::Forward(forward) => self.forward(forward, headers),
            Outcome::Reply(reply) => self.reply(&reply),
        }
    }

    fn on_http_response_headers(&mut self, _: usize, _: bool) -> Action {
        let Some(follow_up) = self.follow_up.take() else {
            return Action::Continue;
        };
        let Filter { engine, host } = &*self.filter;
        let block = HeaderBlock::fetch(MapType::HttpResponseHeaders);
        let edits = engine.on_response(follow_up, Headers(&block.pairs()), host.world());
        edits.remove.iter().for_each(|name| host.remove_response_header(name));
        edits.set.iter().for_each(|(name, value)| self.set_http_response_header(name, Some(value)));
        edits.add.iter().for_each(|(name, value)| self.add_http_response_header(name, value));
        self.body_edit = edits.body;
        Action::Continue
    }

    fn on_http_response_body(&mut self, size: usize, is_last: bool) -> Action {
        let Some(mut edit) = self.body_edit.take_if(|_| size > 0) else {
            return Action::Continue;
        };
        if let Some(replacement) = edit.apply(&self.get_http_response_body(0, size).unwrap_or_default()) {
            self.filter.host.replace_response_chunk(size, &replacement, is_last);
        }
        self.body_edit = Some(edit).filter(|edit| !edit.is_finished());
        Action::Continue
    }
}
