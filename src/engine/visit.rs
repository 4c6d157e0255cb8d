//! One request on its way through the engine.

use std::cell::OnceCell;
use std::rc::Rc;

use super::decision::{Action, Decision, Forward, Outcome, Reason, Reply};
use super::identity::Identity;
use super::outside::Reputation;
use super::response::FollowUp;
use super::{Engine, World};
use crate::config::{Demand, Form, Mode, Policy};
use crate::http::Request;
use crate::integrations::Answer;
use crate::store::{AddressRecord, ClientRecord, Key, Store};
use crate::time::Seconds;
use crate::tokens::{Audience, Kind};

pub struct Visit<'a> {
    pub engine: &'a Engine,
    pub policy: &'a Policy,
    pub request: Request<'a>,
    pub mode: Mode,
    /// Whether the route takes nothing but a human pass.
    pub requires_human: bool,
    pub form: Option<&'a Rc<Form>>,
    pub route_demand: Option<&'a Demand>,
    /// Present once the captcha provider has been asked.
    pub answer: Option<Answer<'a>>,
    /// Worked out when first needed, which for a pass holder is never.
    pub identity: OnceCell<Identity<'a>>,
    pub reputation: OnceCell<Reputation>,
    pub is_navigation: bool,
    pub now: Seconds,
    pub store: &'a dyn Store,
}

impl<'a> Visit<'a> {
    pub fn new(engine: &'a Engine, request: Request<'a>, world: World<'a>) -> Self {
        let policy = &engine.policy;
        let terms = policy.routes.terms(&request.host, request.method, &request.path);
        Self {
            engine,
            policy,
            mode: terms.mode,
            requires_human: terms.human.is_some(),
            form: terms.form,
            route_demand: terms.demand,
            answer: None,
            identity: OnceCell::new(),
            reputation: OnceCell::new(),
            is_navigation: request.is_navigation(),
            request,
            now: world.now,
            store: world.store,
        }
    }

    pub fn outcome(&self) -> Outcome {
        if !self.request.complete {
            // A header that cannot be seen cannot be removed. Envoy has the same limit and answer.
            return Outcome::Reply(Reply::text(431, "This request has too many headers."));
        }
        if let Some(outcome) = self.serve_own_url().or_else(|| self.serve_form_answer().map(Outcome::Reply)) {
            return outcome;
        }
        if self.mode == Mode::Off {
            return Outcome::Forward(self.pass_unseen());
        }
        let mut follow_up = FollowUp::new(self);
        let mut decision = self.judge(&mut follow_up);
        if decision.action != Action::Block {
            self.queue_lookups();
        }
        let may_need_clearance = self.form.is_some() || matches!(decision.action, Action::Challenge(_));
        let clearance = if may_need_clearance && !self.request.is_read() { self.take_clearance() } else { None };
        if let (Action::Challenge(kind), Some(held)) = (decision.action, clearance)
            && self.clears(&held, kind)
        {
            decision =
                Decision { action: Action::Forward, reason: Reason::Cleared, verdict: held.level.into(), ..decision };
        }
        let inspection = self.inspection(&decision, clearance);
        if inspection.is_none() && decision.action != Action::Forward && self.enforces() {
            return Outcome::Reply(self.refuse(&decision));
        }
        let forward = Forward {
            headers: decision.tags(),
            wants_plain_body: follow_up.may_inject(),
            wants_whole_body: follow_up.is_preview,
            follow_up: Some(follow_up),
            ..Forward::default()
        };
        if let Some(inspection) = inspection {
            return self.await_body(inspection, forward);
        }
        self.log(&decision, None);
        Outcome::Forward(forward)
    }

    /// Nothing is judged, but a form on the page may still lead to a route that expects its stamp.
    fn pass_unseen(&self) -> Forward {
        let follow_up = self.policy.routes.has_forms().then(|| FollowUp::new(self)).filter(FollowUp::may_inject);
        Forward { wants_plain_body: follow_up.is_some(), follow_up, ..Forward::default() }
    }

    pub fn world(&self) -> World<'a> {
        World { now: self.now, store: self.store }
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
        self.engine.common_salt.hash(&[&self.request.address.network()])
    }

    /// What is held against this client, if anything is against any on its address.
    pub fn client_record(&self, address: &AddressRecord) -> Option<ClientRecord> {
        let key = (self.now < address.marked_until).then(|| self.client_key())?;
        key.ask_fleet(self.store, self.now);
        Some(key.read(self.store))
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
