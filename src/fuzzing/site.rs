//! An engine with a host around it, which checks all that the engine hands over. It calls nothing.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use serde_json::Value;

use super::input::{self, is_one_line};
use crate::engine::Engine;
use crate::exchange::{Exchange, Step};
use crate::http::address::Address;
use crate::http::{Headers, Incoming};
use crate::integrations::{Answer, BackgroundCall, Call, Query};
use crate::policy::Policy;
use crate::store::MemoryStore;
use crate::time::{HOUR, Seconds};

pub const SECRET: &str = "a secret for fuzzing, 32+ characters";
pub const HOST: &str = "shop.example";
pub const START: Seconds = 1_800_000_000;
pub const CHROME: &str =
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36";
pub const BEARER: &str = "authorization: Bearer token-for-the-tests-0123456789abcdef";
pub const NO_ANSWER: Answer<'_> = Answer { headers: Headers(&[]), body: b"" };

/// An engine costs far more to build than an input to run, so it is kept for this many.
const INPUTS_PER_ENGINE: u32 = 500;

pub struct Site {
    engine: Rc<Engine>,
    store: Rc<MemoryStore>,
    now: Cell<Seconds>,
    inputs: u32,
}

thread_local! {
    static KEPT: RefCell<Option<(&'static str, Site)>> = const { RefCell::new(None) };
}

/// Runs one input on a site whose shared memory is empty, so that every job is due.
pub fn with_site<T>(policy: &'static str, run: impl FnOnce(&Site) -> T) -> T {
    let kept = KEPT.take().filter(|(kept, site)| *kept == policy && site.inputs < INPUTS_PER_ENGINE);
    let mut site = kept.map_or_else(|| Site::new(read_policy(policy.as_bytes()).unwrap()), |(_, site)| site);
    site.store.clear();
    site.inputs += 1;
    site.tick(HOUR);
    let result = run(&site);
    site.answer_calls(NO_ANSWER);
    KEPT.set(Some((policy, site)));
    result
}

pub fn read_policy(bytes: &[u8]) -> Result<Policy, String> {
    Policy::from_json(bytes, &|name| (name == "SECRET").then(|| SECRET.into())).map_err(|error| error.to_string())
}

/// The head of Chrome's request for a page, to which more lines may be added.
pub fn page(start: &str) -> String {
    format!(
        "{start}\nuser-agent: {CHROME}\naccept: text/html\naccept-language: en\naccept-encoding: gzip, br\n\
         sec-ch-ua: \"Chromium\";v=\"140\"\nsec-ch-ua-platform: \"Windows\"\nsec-fetch-site: same-origin\n\
         sec-fetch-mode: navigate\nsec-fetch-dest: document\nx-forwarded-for: 198.51.100.1\n"
    )
}

impl Site {
    pub fn new(policy: Policy) -> Self {
        let store = Rc::new(MemoryStore::default());
        let engine = Rc::new(Engine::new(policy, b"seed", store.clone()).unwrap());
        Self { engine, store, now: Cell::new(START), inputs: 0 }
    }

    pub fn now(&self) -> Seconds {
        self.now.get()
    }

    pub fn tick(&self, after: Seconds) {
        self.now.set(self.now() + after);
        self.engine.on_tick(self.now());
        for notice in self.engine.telemetry().log.take() {
            assert!(is_one_line(notice.line()), "{:?}", notice.line());
        }
    }

    /// Gives every waiting background call this answer, and returns their calls.
    pub fn answer_calls(&self, answer: Answer<'_>) -> Vec<Call> {
        let finish = |BackgroundCall { query, purpose }| {
            let call = query.into_http().unwrap();
            check_call(&call);
            self.engine.on_call_answer(purpose, answer, self.now());
            call
        };
        self.engine.take_calls().into_iter().map(finish).collect()
    }

    /// `request` is `METHOD target`, header lines, an empty line and a body. `provider` answers for a captcha.
    pub fn send(&self, request: &[u8], provider: Answer<'_>) -> Step {
        self.drive(&mut Exchange::new(self.engine.clone()), request, provider)
    }

    fn drive(&self, exchange: &mut Exchange, request: &[u8], provider: Answer<'_>) -> Step {
        let (head, body) = input::cut(request, "\n\n");
        let (start, head) = input::cut(head, "\n");
        let (method, target) = input::cut(start, " ");
        let mut pairs = input::pairs(head);
        pairs.extend([(&b":method"[..], method), (b":scheme", b"https"), (b":authority", HOST.as_bytes())]);
        let headers = Headers(&pairs);
        let (peer, authority) = (Address::parse(b"192.0.2.1").unwrap(), headers.get("host").unwrap_or(HOST.as_bytes()));
        let step = exchange.on_request(Incoming::new(peer, authority, target, headers).holding(body), self.now());
        check_step(&step);
        let step = match step {
            Step::Consult(_) => Step::Reply(exchange.on_call_answer(provider, self.now())),
            Step::Inspect(_) => {
                let feed = |(chunk, is_last)| exchange.on_request_body(Some(chunk), is_last, self.now());
                input::chunks(body)
                    .into_iter()
                    .map(feed)
                    .find(|step| !matches!(step, Step::Hold | Step::Release))
                    .unwrap()
            }
            step => return step,
        };
        check_step(&step);
        step
    }

    /// The body as the client gets it, when a request that is let through has this answer.
    pub fn fetch(&self, request: &[u8], headers: Headers<'_>, body: &[u8]) -> Vec<u8> {
        let mut exchange = Exchange::new(self.engine.clone());
        assert!(matches!(self.drive(&mut exchange, request, NO_ANSWER), Step::Forward(_)));
        let edits = exchange.on_response(headers, self.now());
        assert!(edits.set.iter().all(|(_, value)| is_one_line(value)));
        assert!(edits.cookies.iter().all(|line| is_one_line(&String::from_utf8_lossy(line))));
        let edit = |(chunk, is_last)| exchange.on_response_body(chunk, is_last).unwrap_or_else(|| chunk.into());
        input::chunks(body).into_iter().flat_map(edit).collect()
    }

    /// Has the dashboard read back whatever an input left in shared memory.
    pub fn open_dashboard(&self) {
        for call in ["admin/api/overview", "admin/api/decisions", "admin/api/decisions?export=csv", "admin/api/bans"] {
            self.send(format!("GET /.stile/{call}\n{BEARER}").as_bytes(), NO_ANSWER);
        }
    }
}

fn check_call(call: &Call) {
    let values = call.headers.iter().map(|(_, value)| value).chain([&call.endpoint.path, &call.endpoint.authority]);
    values.for_each(|value| assert!(is_one_line(value), "{value:?}"));
}

fn check_step(step: &Step) {
    let headers = match step {
        Step::Forward(edits) | Step::Inspect(edits) => &edits.set,
        Step::Reply(reply) => &reply.headers,
        Step::Consult(query) => {
            if let Query::Http(call) = &**query {
                check_call(call);
            }
            return;
        }
        Step::Hold | Step::Release => return,
    };
    for (name, value) in headers {
        assert!(is_one_line(value), "{name}: {value:?}");
        assert!(*name != "location" || is_local(value), "{value:?}");
        if let (Step::Reply(reply), "application/json") = (step, value.as_ref()) {
            assert!(serde_json::from_str::<Value>(&reply.body).is_ok(), "{}", reply.body);
        }
    }
}

/// Whether a browser that follows this URL stays on the site.
pub fn is_local(url: &str) -> bool {
    url.starts_with('/') && !url.starts_with("//") && !url.contains(['\\', '\t', '\r', '\n'])
}
