//! One request on its way through the engine.

use super::decision::{Action, Decision, Forward, Outcome, Reply};
use super::response::FollowUp;
use super::{Engine, World};
use crate::challenge::{Audience, Kind};
use crate::config::{Mode, Policy};
use crate::request::Request;
use crate::state::{AddressRecord, ClientRecord, Key, Store};
use crate::time::Seconds;

pub struct Visit<'a> {
    pub engine: &'a Engine,
    pub policy: &'a Policy,
    pub request: Request<'a>,
    pub mode: Mode,
    /// Whether the route takes nothing but a human pass.
    pub requires_human: bool,
    pub is_navigation: bool,
    pub now: Seconds,
    pub store: &'a dyn Store,
}

impl<'a> Visit<'a> {
    pub fn new(engine: &'a Engine, request: Request<'a>, world: World<'a>) -> Self {
        let policy = &engine.policy;
        let (terms, is_navigation) = (policy.routes.terms(&request), request.is_navigation());
        let (mode, requires_human) = (terms.mode, terms.human.is_some());
        Self { engine, policy, request, mode, requires_human, is_navigation, now: world.now, store: world.store }
    }

    pub fn outcome(&self) -> Outcome {
        if !self.request.complete {
            // A header that cannot be seen cannot be removed. Envoy has the same limit and answer.
            return Outcome::Reply(Reply::text(431, "This request has too many headers."));
        }
        if let Some(reply) = self.serve_own_url().or_else(|| self.serve_form_answer()) {
            return Outcome::Reply(reply);
        }
        if self.mode == Mode::Off {
            return Outcome::Forward(Forward::default());
        }
        let mut follow_up = FollowUp::new(self);
        let decision = self.judge(&mut follow_up);
        if decision.action != Action::Forward && self.enforces() {
            return Outcome::Reply(self.refuse(&decision));
        }
        self.log(&decision, None);
        Outcome::Forward(Forward {
            headers: tags(&decision),
            wants_plain_body: follow_up.may_inject(),
            follow_up: Some(follow_up),
        })
    }

    pub fn enforces(&self) -> bool {
        self.mode.enforces()
    }

    /// The challenge that earns a human pass.
    pub fn interactive_kind(&self) -> Kind {
        match self.policy.challenge.kind {
            Kind::Invisible => Kind::Click,
            kind => kind,
        }
    }

    pub fn audience(&self) -> Audience<'_> {
        let host = &self.request.host;
        Audience { site: self.policy.cookie.domain_for(host).unwrap_or(host), user_agent: &self.request.user_agent }
    }

    pub fn address_key(&self) -> Key<AddressRecord> {
        self.engine.salt.key(&[&self.request.address.subscriber()])
    }

    pub fn client_key(&self) -> Key<ClientRecord> {
        self.engine.salt.key(&[&self.request.address.subscriber(), self.request.user_agent.as_bytes()])
    }

    pub fn network_hash(&self) -> u128 {
        self.engine.salt.hash(&[&self.request.address.network()])
    }

    /// What is held against this client, if anything is against any on its address.
    pub fn client_record(&self, address: &AddressRecord) -> Option<ClientRecord> {
        (self.now < address.marked_until).then(|| self.client_key().read(self.store))
    }

    /// Changes this client's record, which will matter until `until`.
    pub fn mark_client<T>(&self, until: Seconds, change: impl FnMut(&mut ClientRecord) -> T) -> T {
        self.address_key()
            .update(self.store, self.now, |address| address.marked_until = address.marked_until.max(until));
        self.client_key().update(self.store, self.now, change)
    }

    pub fn after(&self, span: Seconds) -> Seconds {
        self.now.saturating_add(span)
    }
}

fn tags(decision: &Decision<'_>) -> Vec<(&'static str, std::borrow::Cow<'static, str>)> {
    let mut tags = vec![
        ("x-stile-verdict", decision.verdict.name().into()),
        ("x-stile-score", decision.score.value.to_string().into()),
    ];
    if !decision.score.signals.is_empty() {
        tags.push(("x-stile-signals", decision.score.signals.join(",").into()));
    }
    tags
}
