//! Workers with a clock, a store and a host around them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use serde_json::Value;

use super::{Call, Seen, policy};
use crate::engine::{Engine, RequestEdits};
use crate::exchange::{Exchange, Step};
use crate::http::address::Address;
use crate::http::{Headers, Incoming, Reply};
use crate::integrations::{self, Answer, BackgroundCall};
use crate::store::{MemoryStore, Registered, Window};
use crate::time::{Clock, Millis, Seconds};

pub struct Site {
    /// The worker that takes a request unless another is named.
    pub engine: Rc<Engine>,
    others: Vec<Rc<Engine>>,
    pub store: Rc<MemoryStore>,
    millis: Cell<Millis>,
    log: RefCell<Vec<Value>>,
}

/// A request that has been judged.
pub enum Begun {
    /// It is with the upstream, which got these headers.
    Forwarded(Box<Exchange>, Vec<(String, Vec<u8>)>),
    Answered(Reply),
}

impl Site {
    /// The work is made easy unless `settings` speaks of challenges.
    pub fn new(settings: &str) -> Self {
        Self::with_workers(1, settings)
    }

    /// Several live workers over one store, as in a proxy.
    pub fn with_workers(count: u8, settings: &str) -> Self {
        let easy = (!settings.contains(r#""challenge":"#)).then_some(r#""challenge": {"difficulty": 4}"#);
        let settings: Vec<_> = easy.into_iter().chain([settings]).filter(|part| !part.is_empty()).collect();
        let store = Rc::new(MemoryStore::default());
        let start =
            |seed: &[u8]| Rc::new(Engine::new(policy(&settings.join(",")).unwrap(), seed, store.clone()).unwrap());
        let (engine, others) = (start(b"seed"), (1..count).map(|number| start(&[number])).collect());
        Self { engine, others, store, millis: Cell::new(1_800_000_000_000), log: RefCell::default() }
    }

    /// Starts a new worker with these settings on the same store, as a reload does.
    pub fn reload(&mut self, settings: &str) {
        self.engine = Engine::new(policy(settings).unwrap(), b"another seed", self.store.clone()).unwrap().into();
    }

    pub fn now(&self) -> Seconds {
        (self.millis.get() / 1000) as Seconds
    }

    pub fn wait(&self, span: Seconds) {
        self.pass_time(Millis::from(span) * 1000);
        self.workers().for_each(|engine| engine.on_tick(self));
    }

    /// Moves the clock on, with no tick.
    pub fn pass_time(&self, span: Millis) {
        self.millis.set(self.millis.get() + span);
    }

    fn workers(&self) -> impl Iterator<Item = &Rc<Engine>> + Clone {
        std::iter::once(&self.engine).chain(&self.others)
    }

    /// The sum of these counts over every record of a table.
    pub fn total<R: Registered, const N: usize>(&self, counts: impl Fn(&R) -> [Window; N]) -> u32 {
        self.store.records().iter().flat_map(counts).map(|window| window.count(self.now())).sum()
    }

    pub fn log(&self) -> Vec<Value> {
        let lines = self.workers().flat_map(|engine| engine.telemetry().log.take());
        let parsed = lines.map(|notice| serde_json::from_str::<Value>(notice.line()).unwrap());
        self.log.borrow_mut().extend(parsed);
        self.log.borrow().clone()
    }

    /// Gives every waiting background call this answer, and returns their calls.
    pub fn answer_calls(&self, status: &str, body: &str) -> Vec<integrations::Call> {
        let answer = Answer { headers: Headers(&[(b":status", status.as_bytes())]), body: body.as_bytes() };
        let finish = |BackgroundCall { query, purpose }| {
            self.engine.on_call_answer(purpose, answer, self.now());
            query.into_http().unwrap()
        };
        self.engine.take_calls().into_iter().map(finish).collect()
    }

    pub fn events(&self, event: &str) -> Vec<Value> {
        self.log().into_iter().filter(|line| line["event"] == event).collect()
    }

    pub fn begin(&self, call: &Call) -> Begun {
        self.begin_on(0, call)
    }

    /// The numbers go round the workers.
    pub fn begin_on(&self, worker: usize, call: &Call) -> Begun {
        let mut exchange = Box::new(Exchange::new(self.workers().cycle().nth(worker).unwrap().clone()));
        let mut headers = call.headers.clone();
        let mut step = call.with_incoming(|incoming| exchange.on_request(incoming, self));
        if let Step::Inspect(edits) = step {
            edit_request(&mut headers, edits);
            step = exchange.on_request_body(Some(&call.body), false, self);
        }
        match step {
            Step::Forward(edits) => {
                edit_request(&mut headers, edits);
                Begun::Forwarded(exchange, headers)
            }
            Step::Consult(_) => {
                let (status, body) = call.provider.as_ref().expect("a call to the provider");
                let answer = Answer { headers: Headers(&[(b":status", status.as_bytes())]), body: body.as_bytes() };
                Begun::Answered(exchange.on_call_answer(answer, self.now()))
            }
            Step::Reply(reply) => Begun::Answered(reply),
            Step::Inspect(_) | Step::Hold | Step::Release => panic!("the whole body has been sent"),
        }
    }

    pub fn send(&self, call: &Call) -> Seen {
        self.finish(call, self.begin(call))
    }

    /// Gives a request that `begin` has let through the upstream's answer.
    pub fn finish(&self, call: &Call, begun: Begun) -> Seen {
        let (mut exchange, told) = match begun {
            Begun::Forwarded(exchange, told) => (exchange, told),
            Begun::Answered(reply) => {
                let headers = reply.headers.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
                let seen = Seen { status: reply.status, headers, body: reply.body.into(), ..Seen::default() };
                return Seen { action: seen.header("x-stile-action").unwrap_or("serve").into(), ..seen };
            }
        };
        let pairs: Vec<_> = call.response.iter().map(|(name, value)| (name.as_bytes(), value.as_bytes())).collect();
        let (edits, mut headers) = (exchange.on_response(Headers(&pairs), self), call.response.clone());
        let changed: Vec<_> = edits.removals().chain(edits.set.iter().map(|(name, _)| *name)).collect();
        headers.retain(|(name, _)| !changed.contains(&name.as_str()));
        let cookies = edits.cookies.into_iter().map(|line| ("set-cookie", String::from_utf8(line).unwrap()));
        headers.extend(edits.set.into_iter().chain(cookies).map(|(name, value)| (name.into(), value)));
        let edited = exchange.on_response_body(call.page.as_bytes(), true);
        let body = edited.map_or_else(|| call.page.clone(), |body| String::from_utf8(body).unwrap());
        let mut seen = Seen { action: "forward".into(), status: 200, headers, body, told, ..Seen::default() };
        seen.verdict = seen.told("x-stile-verdict").unwrap_or_default().into();
        seen.score = seen.told("x-stile-score").map_or(0, |score| score.parse().unwrap());
        seen.signals = seen.told("x-stile-signals").unwrap_or_default().split_terminator(',').map(Into::into).collect();
        if let Some(action) = seen.header("x-stile-action") {
            (seen.action, seen.status) = (action.into(), seen.header(":status").unwrap().parse().unwrap());
        }
        seen
    }

    pub fn action(&self, call: &Call) -> String {
        self.send(call).action
    }

    /// How many of these requests get the upstream's answer.
    pub fn served(&self, calls: impl Iterator<Item = Call>) -> usize {
        calls.filter(|call| self.action(call) == "forward").count()
    }

    /// How many of `tries` requests in a row reach the upstream.
    pub fn forwarded(&self, call: &Call, tries: usize) -> usize {
        (0..tries).filter(|_| self.action(call) == "forward").count()
    }
}

impl Clock for &Site {
    fn seconds(self) -> Seconds {
        self.now()
    }

    fn millis(self) -> Millis {
        self.millis.get()
    }
}

impl Call {
    pub fn with_incoming<T>(&self, read: impl FnOnce(Incoming<'_>) -> T) -> T {
        let pairs: Vec<_> = self.headers.iter().map(|(name, value)| (name.as_bytes(), value.as_slice())).collect();
        let peer = Address::parse(self.peer.as_bytes()).unwrap();
        read(Incoming::new(peer, self.host.as_bytes(), &self.target, Headers(&pairs)).holding(&self.body))
    }
}

fn edit_request(headers: &mut Vec<(String, Vec<u8>)>, edits: RequestEdits) {
    let tags = edits.set.into_iter().map(|(name, value)| (name.to_string(), value.as_bytes().to_vec()));
    let set: Vec<_> = tags.chain(edits.cookies.map(|cookies| ("cookie".into(), cookies))).collect();
    headers.retain(|(name, _)| !edits.remove.contains(name) && set.iter().all(|(other, _)| other != name));
    headers.extend(set);
}
