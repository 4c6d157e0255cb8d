//! An address's reputation: read from the cache, and looked up later if it is not there.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use serde_json::json;

use crate::config::{Country, ReputationProvider, ReputationProviderKind};
use crate::detect::{Evidence, Signal};
use crate::engine::errands::Purpose;
use crate::engine::report::Count;
use crate::engine::visit::Visit;
use crate::engine::{Engine, World};
use crate::http::address::Address;
use crate::integrations::Answer;
use crate::integrations::reputation::{self, Failure};
use crate::store::{JobRecord, Key, ReputationRecord, Said};
use crate::time::{DAY, HOUR, MINUTE, Seconds};

/// For each worker. The rest are asked for again on a later request.
const MAX_QUEUED: usize = 128;
const MAX_IN_FLIGHT: u32 = 8;

/// How long a queued or failed look-up keeps other workers from making the same.
const PATIENCE: Seconds = 2 * MINUTE;

pub struct Lookup {
    provider: usize,
    address: Address,
    /// In a fleet, Redis may have the answer by then.
    not_before: Seconds,
}

#[derive(Default)]
pub struct Lookups {
    queue: RefCell<VecDeque<Lookup>>,
    in_flight: Cell<u32>,
    /// For each service, as of this worker's last look at its job.
    paused_until: [Cell<Seconds>; 2],
}

#[derive(Default)]
pub struct Reputation {
    pub country: Option<Country>,
    pub asn: Option<u32>,
    findings: Vec<(Signal, bool)>,
    /// The services that have yet to be asked.
    unasked: Vec<usize>,
}

impl Reputation {
    pub fn judge(&self, evidence: &mut Evidence) {
        self.findings.iter().for_each(|(signal, fired)| evidence.check(*signal, *fired));
    }
}

impl Visit<'_> {
    pub fn reputation(&self) -> &Reputation {
        self.reputation.get_or_init(|| {
            let (mut reputation, providers) = (Reputation::default(), &self.policy.reputation.providers);
            if providers.is_empty() || !self.request.address.is_public() {
                return reputation;
            }
            let record = self.engine.reputation_key(self.request.address).read(self.store);
            for (index, provider) in providers.iter().enumerate() {
                let Some(said) = record.0.get(provider.kind as usize) else { continue };
                if self.now < said.until {
                    let signal = if provider.kind == ReputationProviderKind::Proxycheck {
                        Signal::HighRisk
                    } else {
                        Signal::Blocklisted
                    };
                    reputation.findings.extend([
                        (Signal::Anonymiser, said.is_anonymiser != 0),
                        (signal, said.measure >= provider.threshold),
                    ]);
                    reputation.country = reputation.country.or(Some(said.country).filter(|code| *code != [0; 2]));
                    reputation.asn = reputation.asn.or(Some(said.asn).filter(|asn| *asn != 0));
                } else if self.now >= said.asked_until {
                    reputation.unasked.push(index);
                }
            }
            reputation
        })
    }

    /// Only where the answer was missed, so that no budget goes on whoever was decided without it.
    pub fn queue_lookups(&self) {
        let (lookups, address) = (&self.engine.lookups, self.request.address);
        let patience_for_fleet = self.policy.fleet.as_ref().map_or(0, |fleet| 2 + fleet.sync_ms / 1000);
        for &index in self.reputation.get().map_or(&[][..], |reputation| &reputation.unasked) {
            let Some(slot) = self.policy.reputation.providers.get(index).map(|provider| provider.kind as usize) else {
                continue;
            };
            let is_paused = lookups.paused_until.get(slot).is_some_and(|until| self.now < until.get());
            let claim = |record: &mut ReputationRecord| {
                let said = record.0.get_mut(slot).filter(|said| self.now >= said.until.max(said.asked_until));
                said.map(|said| said.asked_until = self.after(PATIENCE)).is_some()
            };
            let has_room = lookups.queue.borrow().len() < MAX_QUEUED;
            if !is_paused && has_room && self.engine.reputation_key(address).update(self.store, self.now, claim) {
                lookups.queue.borrow_mut().push_back(Lookup {
                    provider: index,
                    address,
                    not_before: self.after(patience_for_fleet),
                });
                self.engine.reputation_key(address).ask_fleet(self.store, self.now);
            }
        }
    }
}

impl Engine {
    /// Two a tick, which keeps a proxy under the services' limits for a second.
    pub(in crate::engine) fn start_lookups(&self, World { now, store }: World<'_>) {
        let lookups = &self.lookups;
        for _ in 0..MAX_IN_FLIGHT.saturating_sub(lookups.in_flight.get()).min(2) {
            let is_due = lookups.queue.borrow().front().is_some_and(|lookup| now >= lookup.not_before);
            let Some(lookup) = is_due.then(|| lookups.queue.borrow_mut().pop_front()).flatten() else { return };
            let Some(provider) = self.policy.reputation.providers.get(lookup.provider) else { continue };
            if self
                .reputation_key(lookup.address)
                .read(store)
                .0
                .get(provider.kind as usize)
                .is_some_and(|said| now < said.until)
            {
                continue;
            }
            let (paused_until, calls) = self.provider_job(provider).update(store, now, |job| {
                let may_call = now >= job.next_at && job.calls.add_within(provider.per_day, now, DAY);
                let spent_until =
                    if job.calls.count(now) >= provider.per_day { now + job.calls.remaining(now) } else { 0 };
                (job.next_at.max(spent_until), may_call.then_some(job.calls.count(now)))
            });
            lookups.paused_until.get(provider.kind as usize).inspect(|until| until.set(paused_until));
            if calls.is_none() {
                let release = |record: &mut ReputationRecord| {
                    record.0.get_mut(provider.kind as usize).map(|said| said.asked_until = 0)
                };
                self.reputation_key(lookup.address).update(store, now, release);
            }
            if calls == Some(provider.per_day) {
                self.notices
                    .warn("reputation-budget-spent", json!({"service": provider.kind, "per_day": provider.per_day}));
            }
            if calls.is_some() && self.errands.add(reputation::call(provider, lookup.address), Purpose::Lookup(lookup))
            {
                lookups.in_flight.set(lookups.in_flight.get() + 1);
            }
        }
    }

    pub(in crate::engine) fn take_opinion(&self, lookup: &Lookup, answer: Answer<'_>, World { now, store }: World<'_>) {
        self.lookups.in_flight.set(self.lookups.in_flight.get().saturating_sub(1));
        let Some(provider) = self.policy.reputation.providers.get(lookup.provider) else { return };
        let job = self.provider_job(provider);
        match reputation::read(provider.kind, lookup.address, answer) {
            Ok(opinion) => {
                let said = Said {
                    until: now.saturating_add(self.policy.reputation.cache_seconds),
                    asked_until: 0,
                    asn: opinion.asn.unwrap_or(0),
                    country: opinion.country.unwrap_or_default(),
                    measure: opinion.measure,
                    is_anonymiser: opinion.is_anonymiser.into(),
                };
                let keep =
                    |record: &mut ReputationRecord| record.0.get_mut(provider.kind as usize).map(|slot| *slot = said);
                self.reputation_key(lookup.address).update(store, now, keep);
                job.update(store, now, |job| job.failures = 0);
            }
            Err(cause) => {
                self.counters.add(Count::LookupFailed);
                let first = if matches!(cause, Failure::Denied | Failure::RateLimited) { MINUTE } else { 2 };
                // Calls that fail together count once.
                let pause = job.update(store, now, |job| {
                    (now >= job.next_at).then(|| job.back_off(now, first, HOUR)).map(|()| job.next_at - now)
                });
                if let Some(seconds) = pause {
                    self.notices.warn(
                        "reputation-failed",
                        json!({"service": provider.kind, "cause": cause, "pause_seconds": seconds}),
                    );
                }
            }
        }
    }

    fn reputation_key(&self, address: Address) -> Key<ReputationRecord> {
        self.salt.key(&[&address.subscriber()])
    }

    fn provider_job(&self, provider: &ReputationProvider) -> Key<JobRecord> {
        self.job(if provider.kind == ReputationProviderKind::Proxycheck { "proxycheck" } else { "neutrino" })
    }
}
