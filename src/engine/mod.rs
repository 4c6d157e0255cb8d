//! Scores a request and decides. Pure: time, entropy and shared state are handed in.

mod admin;
mod agents;
mod allowance;
mod answer;
mod bans;
mod behavior;
mod captcha;
mod decision;
mod entropy;
mod errands;
mod fleet;
mod forms;
mod holder;
mod identity;
mod injection;
mod judge;
mod links;
mod offer;
mod open_paths;
mod origin;
mod outside;
mod own_urls;
mod probe;
mod redeem;
mod refusal;
mod regulars;
mod report;
mod resend;
pub mod response;
mod score;
mod status;
#[cfg(test)]
mod tests;
mod trap;
mod verify;
mod visit;
mod watch;

#[cfg(not(target_arch = "wasm32"))]
pub use decision::{Action, Reason, Verdict};
pub use decision::{Forward, Outcome, Reply};
pub use errands::{Errand, Purpose as ErrandPurpose};
pub use forms::{Inspection, Progress};
pub use report::{Metric, Notice};

use crate::config::{ConfigError, Policy};
use crate::detect::agent::declared::Classifier;
use crate::http::{Incoming, Request};
use crate::integrations::Answer;
use crate::pages::Pages;
use crate::store::{Salt, SiteRecord, Store};
use crate::time::Seconds;
use crate::tokens::Purpose;
use visit::Visit;

/// How often the host calls `Engine::on_tick`.
pub const TICK_MS: u32 = 100;

/// One worker's filter.
pub struct Engine {
    policy: Policy,
    classifier: Classifier,
    pages: Pages,
    honeypots: Vec<String>,
    salt: Salt,
    /// The same on every proxy that has the secret.
    common_salt: Salt,
    member: Option<fleet::Member>,
    entropy: entropy::Entropy,
    watch: watch::Watch,
    notices: report::Notices,
    counters: report::Counters,
    recent: report::Recent,
    alerts: report::Alerts,
    bans: bans::Bans,
    agents: agents::Agents,
    regulars: regulars::Regulars,
    errands: errands::Errands,
    /// Tells this worker from the others.
    worker: u32,
    fetched: outside::Fetched,
    downloads: outside::Downloads,
    bouncer: outside::Bouncer,
    lookups: outside::Lookups,
    warned: injection::Warned,
    #[cfg(not(target_arch = "wasm32"))]
    latest: std::cell::Cell<Option<(decision::KeptDecision, crate::config::Mode)>>,
}

/// All that the engine knows of the outside.
#[derive(Clone, Copy)]
pub struct World<'a> {
    pub now: Seconds,
    pub store: &'a dyn Store,
}

impl Engine {
    /// `seed` must differ from worker to worker, but need not be secret.
    pub fn new(policy: Policy, seed: &[u8], store: &dyn Store) -> Result<Self, ConfigError> {
        let [fresh_salt, entropy_key] = bytemuck::cast(policy.keys.derive(0, Purpose::Table, seed));
        let salt = SiteRecord::update(store, |site| {
            if site.salt == [0; 16] {
                site.salt = fresh_salt;
            }
            Salt(site.salt)
        });
        let [common_salt, _] = bytemuck::cast(policy.keys.derive(0, Purpose::Table, b"common"));
        let internal = |problem| ConfigError::new("", format!("this build is faulty: {problem}"));
        let engine = Self {
            classifier: Classifier::new().map_err(internal)?,
            pages: Pages::new(&policy).map_err(internal)?,
            honeypots: forms::honeypot_names(&policy.keys),
            worker: Salt(entropy_key).hash(&[b"worker"]) as u32 | 1,
            fetched: outside::Fetched::new(&policy.sources),
            downloads: outside::Downloads::default(),
            bouncer: outside::Bouncer::default(),
            lookups: outside::Lookups::default(),
            notices: report::Notices::new(policy.log),
            member: fleet::Member::of(&policy, salt),
            common_salt: Salt(common_salt),
            policy,
            salt,
            entropy: entropy::Entropy::new(Salt(entropy_key)),
            watch: watch::Watch::default(),
            counters: report::Counters::default(),
            recent: report::Recent::default(),
            alerts: report::Alerts::default(),
            bans: bans::Bans::default(),
            agents: agents::Agents::default(),
            regulars: regulars::Regulars::default(),
            errands: errands::Errands::default(),
            warned: injection::Warned::default(),
            #[cfg(not(target_arch = "wasm32"))]
            latest: Default::default(),
        };
        engine.refresh_bans(store);
        Ok(engine)
    }

    pub fn on_request(&self, incoming: Incoming<'_>, world: World<'_>) -> Outcome {
        let request = Request::parse(incoming, &self.policy.proxies);
        self.watch_for_untrusted_proxy(incoming.peer, &request, world);
        self.sharing(world, |world| Visit::new(self, request, world).outcome())
    }

    /// The same request again, with the answer to its `Outcome::Consult`.
    pub fn on_answer(&self, incoming: Incoming<'_>, answer: Answer<'_>, world: World<'_>) -> Outcome {
        let request = Request::parse(incoming, &self.policy.proxies);
        self.sharing(world, |world| Visit { answer: Some(answer), ..Visit::new(self, request, world) }.outcome())
    }

    /// The same request again, once its inspection is complete.
    pub fn on_submission(&self, incoming: Incoming<'_>, inspection: &Inspection, world: World<'_>) -> Outcome {
        let request = Request::parse(incoming, &self.policy.proxies);
        self.sharing(world, |world| Visit::new(self, request, world).judge_submission(inspection))
    }

    /// To be followed by `take_errands`.
    pub fn on_tick(&self, world: World<'_>) {
        self.warn_of_policy(world);
        self.sharing(world, |world| {
            self.settle_leases(world);
            self.watch_for_surge(world);
            self.tend_sources(world);
            self.start_lookups(world);
            self.refresh_bans(world.store);
            self.tend_log(world);
            self.flush_counters(world);
            self.flush_recent(world);
            self.send_alerts(world);
            self.tend_fleet(world);
        });
    }

    /// The last decision, enforced or not, and the mode that it was made in.
    #[cfg(not(target_arch = "wasm32"))]
    pub fn take_decision(&self) -> Option<(decision::KeptDecision, crate::config::Mode)> {
        self.latest.take()
    }

    /// What the operator should be told, since the last call.
    pub fn take_notices(&self) -> Vec<Notice> {
        self.notices.take()
    }
}
