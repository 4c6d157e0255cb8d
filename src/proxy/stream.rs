//! Translates between the host's callbacks for one request and its `Exchange`.

use std::rc::Rc;

use proxy_wasm::traits::{Context, HttpContext};
use proxy_wasm::types::{Action, MapType};

use super::abi::HeaderBlock;
use super::calls::{Pending, Received};
use super::host::Host;
use super::root::Filter;
use crate::engine::RequestEdits;
use crate::exchange::{Exchange, Step};
use crate::http::{Body, Headers, Reply};

/// How many bytes of a long chunk are searched for the tag's place before all of it is read.
const BODY_START: usize = 2048;

pub struct Stream {
    filter: Rc<Filter>,
    exchange: Exchange,
    call: Option<Box<Pending>>,
    /// How much of the body that the host is holding the exchange has seen.
    held: usize,
    /// The cookies of a reply that the host could not send with it.
    late_cookies: Vec<String>,
}

impl Stream {
    pub fn new(filter: Rc<Filter>) -> Self {
        Self { exchange: Exchange::new(filter.engine.clone()), filter, call: None, held: 0, late_cookies: Vec::new() }
    }

    /// `headers` are the request's, if they are still at hand. No edit needs them later than that.
    fn take(&mut self, step: Step, headers: Headers<'_>, body: Body) -> Action {
        let host = self.filter.host;
        match step {
            Step::Forward(edits) => self.edit(&edits, headers),
            Step::Inspect(edits) => {
                self.edit(&edits, headers);
                // nginx delivers the body only after Continue, and reads all of it before it proxies.
                if host == Host::Envoy && body == Body::Withheld { Action::Pause } else { Action::Continue }
            }
            Step::Hold => Action::Pause,
            Step::Release => Action::Continue,
            Step::Consult(query) => {
                self.call = query.into_http().and_then(|call| Pending::start(host, call)).map(Box::new);
                if self.call.is_some() { Action::Pause } else { self.answer(&Received::default()) }
            }
            Step::Reply(reply) => self.reply(&reply),
        }
    }

    fn edit(&self, edits: &RequestEdits, headers: Headers<'_>) -> Action {
        let host = self.filter.host;
        edits.remove.iter().for_each(|name| host.remove_request_header(name));
        edits.set.iter().for_each(|(name, value)| self.set_http_request_header(name, Some(value)));
        if let Some(cookies) = &edits.cookies {
            host.replace_cookies(cookies, headers);
        }
        if edits.wants_plain_body {
            host.ask_for_plain_body(headers);
        }
        Action::Continue
    }

    fn reply(&mut self, reply: &Reply) -> Action {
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
        let reply = received.read(|answer| self.exchange.on_call_answer(answer, &*self.filter));
        self.reply(&reply)
    }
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
        let block = HeaderBlock::fetch(MapType::HttpRequestHeaders);
        let pairs = block.pairs();
        let (host, headers) = (self.filter.host, Headers(&pairs));
        let asked = host.asked();
        let incoming = host.incoming(headers, asked.as_ref(), is_last, self.filter.holds_headers);
        let step = self.exchange.on_request(incoming, &*self.filter);
        self.take(step, headers, incoming.body)
    }

    /// `size` counts all that the host is holding.
    fn on_http_request_body(&mut self, size: usize, is_last: bool) -> Action {
        let chunk =
            self.exchange.reads_request_body().then(|| self.filter.host.request_body(self.held, size)).flatten();
        let step = self.exchange.on_request_body(chunk.as_deref(), is_last, &*self.filter);
        self.held = if matches!(step, Step::Hold) { size } else { 0 };
        self.take(step, Headers(&[]), Body::Withheld)
    }

    fn on_http_request_trailers(&mut self, _: usize) -> Action {
        self.on_http_request_body(self.held, true)
    }

    fn on_http_response_headers(&mut self, _: usize, _: bool) -> Action {
        self.late_cookies.iter().for_each(|line| self.add_http_response_header("set-cookie", line));
        if self.exchange.reads_response() {
            let block = HeaderBlock::fetch(MapType::HttpResponseHeaders);
            let (host, pairs) = (self.filter.host, block.pairs());
            let edits = self.exchange.on_response(Headers(&pairs), &*self.filter);
            edits.removals().for_each(|name| host.remove_response_header(name));
            edits.set.iter().for_each(|(name, value)| host.set_response_header(name, value, Headers(&pairs)));
            edits.cookies.iter().for_each(|line| self.add_http_response_header_bytes("set-cookie", line));
        }
        Action::Continue
    }

    fn on_http_response_body(&mut self, size: usize, is_last: bool) -> Action {
        if !self.exchange.reads_response_body() || size == 0 && !is_last {
            return Action::Continue;
        }
        let host = self.filter.host;
        // The tag nearly always belongs in the first lines, and then the rest need not be copied twice.
        if size > BODY_START
            && host.can_replace_start()
            && let Some(replacement) = self.exchange.on_response_start(|| host.response_body(BODY_START))
        {
            host.replace_response_start(BODY_START, &replacement);
        } else if let Some(replacement) = self.exchange.on_response_body(&host.response_body(size), is_last)
            && (size > 0 || !replacement.is_empty())
        {
            host.replace_response_chunk(size, &replacement, is_last);
        }
        Action::Continue
    }
}
