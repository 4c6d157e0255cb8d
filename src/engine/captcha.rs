//! A provider's challenge: the one outside call that a visitor waits for.
//!
//! Where the host cannot keep a request waiting, the call is an errand, its finding goes into the
//! shared store, and the page asks again until it is there.

use serde_json::json;

use super::decision::{Action, Reason};
use super::errands::Purpose;
use super::holder::SPAN;
use super::report::Count;
use super::visit::Visit;
use super::{Engine, World};
use crate::config::{Captcha, Demand, Event, OnOutage};
use crate::integrations::captcha::{self, Class, Expected, Finding};
use crate::integrations::{Answer, Call};
use crate::pages::Widget;
use crate::store::{Key, Offence, TokenRecord, UseRecord};
use crate::time::{DAY, HOUR};
use crate::tokens::{Challenge, Kind};

/// With this many forged tokens in a day, someone may be spending the quota or crowding the
/// connection on purpose, and an outage opens nothing.
const SABOTAGE: u32 = 100;

/// States of a `TokenRecord` besides a finding's number.
const ASKED: u32 = 100;
const USED: u32 = 101;

pub enum Consultation {
    Ask(Box<Call>),
    Wait,
    Passed,
    /// Let through unchecked.
    Excused,
    Refused(Action, Reason),
}

pub struct TokenCheck {
    key: Key<TokenRecord>,
    expected: Expected,
}

impl Engine {
    pub(super) fn keep_finding(&self, check: &TokenCheck, answer: Answer<'_>, world: World<'_>) {
        let finding = captcha::read(answer, &check.expected);
        check.key.update(world.store, world.now, |record| record.state = finding as u32);
        self.acquit(finding, world);
    }

    /// A token counts as forged until the provider says otherwise, since its sender may not wait to hear.
    fn acquit(&self, finding: Finding, World { now, store }: World<'_>) {
        if !matches!(finding, Finding::ForgedToken | Finding::SpentToken) {
            self.forgeries().update(store, now, |record| record.uses.take_back());
        }
    }

    fn forgeries(&self) -> Key<UseRecord> {
        self.salt.key(&[b"forged tokens"])
    }
}

impl<'a> Visit<'a> {
    /// What this route asks of a token.
    pub fn demand(&self) -> Option<&'a Demand> {
        self.route_demand.or(self.policy.captcha.as_ref().map(|captcha| &captcha.usual))
    }

    pub fn widget(&self, challenge: &Challenge) -> Option<Widget> {
        let captcha = self.policy.captcha.as_ref().filter(|_| challenge.kind == Kind::Provider)?;
        Some(Widget {
            provider: captcha.provider,
            script: captcha.script_url.clone(),
            key: captcha.site_key.clone(),
            action: self.policy.demand(challenge.demand)?.action.clone(),
            binding: binding(challenge),
        })
    }

    pub fn consult(&self, challenge: &Challenge) -> Consultation {
        let Some((captcha, demand)) = self.policy.captcha.as_ref().zip(self.policy.demand(challenge.demand)) else {
            return Consultation::Refused(Action::Challenge(self.interactive_kind()), Reason::StaleChallenge);
        };
        let (provider, host) = (captcha.provider, self.request.host.clone());
        let expected = Expected { provider, host, demand: demand.clone(), binding: binding(challenge) };
        let check = TokenCheck { key: self.engine.salt.key(&[&challenge.id]), expected };
        if let Some(answer) = self.answer {
            let finding = captcha::read(answer, &check.expected);
            self.engine.acquit(finding, self.world());
            return self.act_on(finding, captcha);
        }
        if !self.request.headers.has("x-stile-waiting") {
            return self.ask(captcha, check);
        }
        // With no record, another proxy may have the token. A second call would find it spent.
        let finding = check.key.update(self.store, self.now, |record| {
            Finding::ALL.into_iter().find(|finding| *finding as u32 == record.state).inspect(|_| record.state = USED)
        });
        finding.map_or(Consultation::Wait, |finding| self.act_on(finding, captcha))
    }

    fn ask(&self, captcha: &Captcha, check: TokenCheck) -> Consultation {
        let token = self.request.headers.get("x-stile-captcha").unwrap_or_default();
        if token.is_empty() {
            // The provider's script did not load, says the page. Anyone can say so.
            let action = if captcha.fallback { Action::Challenge(Kind::Arithmetic) } else { Action::Block };
            return Consultation::Refused(action, Reason::CaptchaUnavailable);
        }
        let Some(call) = captcha::call(captcha, str::from_utf8(token).unwrap_or_default(), self.request.address) else {
            return self.act_on(Finding::MalformedToken, captcha);
        };
        // Each call costs the client a proof of work of its own.
        let asked = TokenRecord { until: self.after(self.policy.challenge.lifetime_seconds), state: ASKED };
        let is_first = |record: &mut TokenRecord| (self.now >= record.until).then(|| *record = asked).is_some();
        if !check.key.update(self.store, self.now, is_first) {
            return Consultation::Refused(Action::Challenge(Kind::Provider), Reason::StaleChallenge);
        }
        let wait = self.sender_key().update(self.store, self.now, |sender| {
            (sender.tokens.add(self.now, SPAN) > captcha.per_address).then(|| sender.tokens.remaining(self.now))
        });
        let consultation = match wait {
            Some(wait) => return Consultation::Refused(Action::Throttle(wait), Reason::TooManyPasses),
            None if self.request.can_wait => Consultation::Ask(Box::new(call)),
            None if self.engine.errands.add(call, Purpose::Token(check)) => Consultation::Wait,
            None => return own_challenge(),
        };
        self.engine.forgeries().update(self.store, self.now, |record| record.uses.add(self.now, DAY));
        consultation
    }

    fn act_on(&self, finding: Finding, captcha: &Captcha) -> Consultation {
        let notices = &self.engine.notices;
        match finding.class() {
            Class::Passed => Consultation::Passed,
            Class::Outage => self.bear_outage(captcha, finding),
            Class::Unclear => {
                notices.warn("captcha-unclear", json!({"provider": captcha.provider, "cause": finding}));
                own_challenge()
            }
            Class::Rejected => {
                if finding == Finding::ForgedToken {
                    self.strike(Offence::ForgedToken);
                }
                self.sender_key().update(self.store, self.now, |sender| sender.doubted_until = self.after(HOUR));
                self.engine.announce(
                    Event::CaptchaFailed,
                    self.now,
                    json!({"address": self.engine.logged(self.request.address), "cause": finding}),
                );
                Consultation::Refused(Action::Block, Reason::CaptchaFailed)
            }
        }
    }

    fn bear_outage(&self, captcha: &Captcha, cause: Finding) -> Consultation {
        let is_suspicious = self.now < self.sender_key().read(self.store).doubted_until
            || self.engine.forgeries().read(self.store).uses.count(self.now) >= SABOTAGE;
        let (outcome, consultation) = match captcha.on_outage {
            OnOutage::Allow if !is_suspicious => ("allow", Consultation::Excused),
            OnOutage::Allow | OnOutage::Challenge => ("challenge", own_challenge()),
            OnOutage::Block => ("block", Consultation::Refused(Action::Block, Reason::CaptchaUnavailable)),
        };
        self.engine.counters.add(Count::CaptchaOutage);
        self.engine
            .notices
            .warn("captcha-outage", json!({"provider": captcha.provider, "cause": cause, "outcome": outcome}));
        consultation
    }
}

fn own_challenge() -> Consultation {
    Consultation::Refused(Action::Challenge(Kind::Click), Reason::CaptchaUnavailable)
}

fn binding(challenge: &Challenge) -> String {
    challenge.id.iter().map(|byte| format!("{byte:02x}")).collect()
}
