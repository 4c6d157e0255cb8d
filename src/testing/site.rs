//! The engine with a clock, a store and a host around it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use serde_json::Value;

use super::{Call, Seen, policy};
use crate::engine::{Engine, Outcome, Progress};
use crate::http::address::Address;
use crate::http::{Body, Headers, Incoming};
use crate::integrations::{self, Answer, BackgroundCall};
use crate::store::MemoryStore;
use crate::time::Seconds;

pub struct Site {
    pub engine: Engine,
    pub store: Rc<MemoryStore>,
    now: Cell<Seconds>,
    log: RefCell<Vec<Value>>,
}

impl Site {
    /// The work is made easy unless `settings` speaks of challenges.
    pub fn new(settings: &str) -> Self {
        let easy = (!settings.contains(r#""challenge":"#)).then_some(r#""challenge": {"difficulty": 4}"#);
        let settings: Vec<_> = easy.into_iter().chain([settings]).filter(|part| !part.is_empty()).collect();
        let store = Rc::new(MemoryStore::default());
        let engine = Engine::new(policy(&settings.join(",")).unwrap(), b"seed", store.clone()).unwrap();
        Self { engine, store, now: Cell::new(1_800_000_000), log: RefCell::default() }
    }

    /// Starts a new worker with these settings on the same store, as a reload does.
    pub fn reload(&mut self, settings: &str) {
        self.engine = Engine::new(policy(settings).unwrap(), b"another seed", self.store.clone()).unwrap();
    }

    pub fn now(&self) -> Seconds {
        self.now.get()
    }

    pub fn wait(&self, span: Seconds) {
        self.now.set(self.now.get() + span);
        self.engine.on_tick(self.now());
    }

    pub fn log(&self) -> Vec<Value> {
        let lines = self.engine.telemetry().log.take().into_iter();
        let parsed = lines.map(|notice| serde_json::from_str::<Value>(notice.line()).unwrap());
        self.log.borrow_mut().extend(parsed);
        self.log.borrow().clone()
    }

    /// Gives every waiting background call this answer, and returns their calls.
    pub fn answer_calls(&self, status: &str, body: &str) -> Vec<integrations::Call> {
        let answer = Answer { headers: Headers(&[(b":status", status.as_bytes())]), body: body.as_bytes() };
        let finish = |BackgroundCall { call, purpose }| {
            self.engine.on_call_answer(purpose, answer, self.now());
            call
        };
        self.engine.take_calls().into_iter().map(finish).collect()
    }

    pub fn events(&self, event: &str) -> Vec<Value> {
        self.log().into_iter().filter(|line| line["event"] == event).collect()
    }

    pub fn begin(&self, call: &Call) -> Outcome {
        let pairs: Vec<_> = call.headers.iter().map(|(name, value)| (name.as_bytes(), value.as_slice())).collect();
        let incoming = Incoming {
            peer: Address::parse(call.peer.as_bytes()).unwrap(),
            authority: call.host.as_bytes(),
            target: &call.target,
            headers: Headers(&pairs),
            complete: true,
            can_wait: true,
            ask_proxy: |_, _| None,
            body: if call.body.is_empty() { Body::Absent } else { Body::Withheld },
        };
        match self.engine.on_request(incoming, self.now()) {
            Outcome::Consult(_) => {
                let (status, body) = call.provider.as_ref().expect("a call to the provider");
                let answer = Answer { headers: Headers(&[(b":status", status.as_bytes())]), body: body.as_bytes() };
                self.engine.on_answer(incoming, answer, self.now())
            }
            Outcome::Forward(mut forward) => {
                let Some(mut inspection) = forward.inspection.take() else { return Outcome::Forward(forward) };
                assert_eq!(self.engine.on_body(&mut inspection, Some(&call.body), false), Progress::Complete);
                match self.engine.on_submission(incoming, &inspection, self.now()) {
                    Outcome::Forward(judged) => {
                        forward.headers = judged.headers;
                        forward.follow_up.as_mut().unwrap().cookies = judged.cookies;
                        Outcome::Forward(forward)
                    }
                    refusal => refusal,
                }
            }
            reply => reply,
        }
    }

    pub fn send(&self, call: &Call) -> Seen {
        self.finish(call, self.begin(call))
    }

    /// Gives a request that `begin` has let through the upstream's answer.
    pub fn finish(&self, call: &Call, outcome: Outcome) -> Seen {
        let forward = match outcome {
            Outcome::Forward(forward) => forward,
            Outcome::Consult(_) => panic!("a second call"),
            Outcome::Reply(reply) => {
                let headers = reply.headers.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
                let seen = Seen { status: reply.status, headers, body: reply.body.into(), ..Seen::default() };
                return Seen { action: seen.header("x-stile-action").unwrap_or("serve").into(), ..seen };
            }
        };
        let tag = |wanted| forward.headers.iter().find(|(name, _)| *name == wanted).map_or("", |(_, value)| value);
        let mut seen = Seen {
            action: "forward".into(),
            status: 200,
            headers: call.response.clone(),
            verdict: tag("x-stile-verdict").into(),
            score: tag("x-stile-score").parse().unwrap_or(0),
            signals: tag("x-stile-signals").split_terminator(',').map(Into::into).collect(),
            body: call.page.clone(),
        };
        if let Some(follow_up) = forward.follow_up {
            let pairs: Vec<_> = call.response.iter().map(|(name, value)| (name.as_bytes(), value.as_bytes())).collect();
            let edits = self.engine.on_response(follow_up, Headers(&pairs), self.now());
            seen.headers.retain(|(name, _)| {
                !edits.remove.contains(&name.as_str())
                    && edits.private_header.as_ref() != Some(name)
                    && edits.set.iter().all(|(set, _)| set != name)
            });
            let cookies = edits.cookies.into_iter().map(|line| ("set-cookie", String::from_utf8(line).unwrap()));
            seen.headers.extend(edits.set.into_iter().chain(cookies).map(|(name, value)| (name.into(), value)));
            if let Some(action) = seen.header("x-stile-action") {
                (seen.action, seen.status) = (action.into(), seen.header(":status").unwrap().parse().unwrap());
            }
            if let Some(body) =
                edits.body.and_then(|mut edit| self.engine.edit_body(&mut edit, seen.body.as_bytes(), true))
            {
                seen.body = String::from_utf8(body).unwrap();
            }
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
