//! Keeps Envoy running with the latest good policy, until a signal ends the run.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde_json::json;
use stile_filter::tools::Supervisor;

use super::child::Envoy;
use super::filter::FilterFile;
use super::health;
use super::log::{Line, Log};
use super::policy::{PolicySource, SECRET};
use super::saved_bans::SavedBans;
use super::signals::Signals;
use crate::control::api::Api;
use crate::output::{Format, say};
use crate::policy_file::PolicyFile;
use crate::proxy::{Site, envoy, pieces};
use crate::state::{Instance, StateDirectory};
use crate::{clock, random};

const POLL: Duration = Duration::from_millis(100);
const TIME_TO_APPLY: Duration = Duration::from_secs(60);
/// The wait before a restart doubles up to this, and starts afresh once Envoy has run for as long.
const MAX_BACKOFF: Duration = Duration::from_secs(30);

pub struct Setup {
    pub site: Site,
    pub program: PathBuf,
    pub state: StateDirectory,
    pub format: Format,
    pub is_behind_proxy: bool,
}

pub struct Service {
    setup: Setup,
    source: PolicySource,
    /// The policy in force.
    policy: PolicyFile,
    instance: Instance,
    variables: Vec<(&'static str, String)>,
    bans: Arc<Mutex<SavedBans>>,
    can_save_bans: bool,
    log: Log,
    signals: Signals,
}

impl Service {
    pub fn new(setup: Setup, source: PolicySource, policy: PolicyFile) -> Result<Self, String> {
        let log = Log::new(setup.format);
        let (bans, damage) = SavedBans::open(setup.state.path(), clock::now())?;
        damage.iter().try_for_each(|damage| log.notice("state-damaged", damage))?;
        let instance = Instance {
            version: 1,
            pid: std::process::id(),
            started: clock::now(),
            url: format!("http://{}", setup.site.local_address()),
            url_prefix: policy.url_prefix().into(),
            token: random::secret()?,
            upstream: setup.site.upstream.to_string(),
            policy: source.path().map(Into::into),
            policy_error: None,
            state_error: damage,
        };
        let mut variables = vec![(Supervisor::VARIABLE, instance.token.clone())];
        if source.lacks_secret {
            say("stile: STILE_SECRET is not set, so passes last only as long as this run");
            variables.push((SECRET, random::secret()?));
        }
        let (bans, signals) = (Arc::new(Mutex::new(bans)), Signals::catch()?);
        Ok(Self { setup, source, policy, instance, variables, bans, can_save_bans: true, log, signals })
    }

    pub fn run(mut self) -> Result<(), String> {
        say("stile: starting Envoy, which takes a few seconds");
        let (mut has_served, mut backoff) = (false, Duration::ZERO);
        loop {
            let started = clock::instant();
            let (mut envoy, filter) = self.start_envoy()?;
            if self.wait_for(&mut envoy, &self.policy.clone(), Duration::MAX)? {
                if has_served {
                    self.log.notice("envoy-restarted", "Envoy is serving again")
                } else {
                    self.announce()
                }?;
                has_served = true;
                self.serve(&mut envoy, &filter)?;
            }
            let status = envoy.exit_status().map(|status| status.to_string()).unwrap_or_default();
            drop(envoy);
            // Ctrl-C reaches Envoy as well, so it may exit a moment before this process sees the signal.
            self.pause()?;
            if self.signals.wants_stop() {
                return Ok(());
            } else if !has_served {
                return Err(format!("Envoy ({}) did not start ({status})", self.setup.program.display()));
            }
            backoff = if started.elapsed() > MAX_BACKOFF + backoff { Duration::ZERO } else { backoff };
            self.log.notice(
                "envoy-stopped",
                &format!("Envoy stopped ({status}); restarting it in {} s", backoff.as_secs()),
            )?;
            let stopped = clock::instant();
            while stopped.elapsed() < backoff && !self.signals.wants_stop() {
                self.pause()?;
            }
            backoff = (backoff * 2).clamp(Duration::from_secs(1), MAX_BACKOFF);
        }
    }

    fn start_envoy(&self) -> Result<(Envoy, FilterFile), String> {
        let Setup { site, program, state, .. } = &self.setup;
        let filter =
            FilterFile { path: state.filter_path(), wasm: site.wasm.clone(), saved_bans: lock(&self.bans).to_json() };
        filter.write(&self.policy.to_json())?;
        let bootstrap = envoy::supervised(site, &pieces::existing(&filter.path)?, self.is_behind_proxy(&self.policy))?;
        let (bans, queue) = (self.bans.clone(), self.log.queue());
        let on_line = move |line| match Line::of_envoy(line) {
            Line::Filter(own) => match own.strip_prefix(Supervisor::BAN_PREFIX) {
                Some(entry) => lock(&bans).add(entry),
                None => queue(Line::Filter(own)),
            },
            other => queue(other),
        };
        Ok((Envoy::start(program, &state.write_bootstrap(&bootstrap)?, &self.variables, on_line)?, filter))
    }

    /// Returns when Envoy has ended, or a signal asks for that.
    fn serve(&mut self, envoy: &mut Envoy, filter: &FilterFile) -> Result<(), String> {
        while envoy.exit_status().is_none() && !self.signals.wants_stop() {
            if self.signals.take_reload() || self.source.was_saved() {
                let outcome = self.source.read().and_then(|policy| self.apply(envoy, filter, policy));
                self.instance.url_prefix = self.policy.url_prefix().into();
                self.instance.policy_error = outcome.as_ref().err().cloned();
                // A full disk must not take the site down.
                self.setup.state.publish(&self.instance).unwrap_or_else(|problem| say(&format!("stile: {problem}")));
                match outcome {
                    Ok(message) => self.log.notice("policy-applied", message),
                    Err(cause) => self.log.notice(
                        "policy-refused",
                        &format!("the old policy goes on, since the new one was refused: {cause}"),
                    ),
                }?;
            }
            self.pause()?;
        }
        Ok(())
    }

    fn apply(&mut self, envoy: &mut Envoy, filter: &FilterFile, policy: PolicyFile) -> Result<&'static str, String> {
        if policy.to_json() == self.policy.to_json() {
            return Ok("the policy was reloaded, and is unchanged");
        }
        filter.write(&policy.to_json())?;
        if !self.wait_for(envoy, &policy, TIME_TO_APPLY)? {
            filter.write(&self.policy.to_json())?;
            return Err("Envoy did not take it up".into());
        }
        let needs_restart = self.is_behind_proxy(&policy) != self.is_behind_proxy(&self.policy);
        self.policy = policy;
        Ok(match needs_restart {
            true => "the policy was reloaded; restart Stile too, so that X-Forwarded-Proto follows `trusted_proxies`",
            false => "the policy was reloaded",
        })
    }

    /// Whether `policy` came into force before Envoy ended, the run was stopped or `limit` passed.
    fn wait_for(&mut self, envoy: &mut Envoy, policy: &PolicyFile, limit: Duration) -> Result<bool, String> {
        let api = Api::of_run(&self.instance.url, policy.url_prefix(), &self.instance.token);
        let (wanted, start) = (Supervisor::fingerprint(policy.to_json().as_bytes()), clock::instant());
        while envoy.exit_status().is_none() && !self.signals.wants_stop() && start.elapsed() < limit {
            self.pause()?;
            if api.fingerprint().is_some_and(|found| found == wanted) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Shows the log for a moment, and flushes the bans.
    fn pause(&mut self) -> Result<(), String> {
        self.log.show_for(POLL)?;
        let flushed = lock(&self.bans).flush(clock::now());
        let could_save = std::mem::replace(&mut self.can_save_bans, flushed.is_ok());
        match flushed {
            Err(cause) if could_save => {
                self.log.notice("state-failed", &format!("bans cannot be saved for now: {cause}"))
            }
            _ => Ok(()),
        }
    }

    fn announce(&self) -> Result<(), String> {
        let Setup { site, state, .. } = &self.setup;
        state.publish(&self.instance)?;
        let (url, upstream) = (format!("http://{}", site.listen), &self.instance.upstream);
        say(&format!("stile: {url} is in front of {upstream}; Ctrl-C stops it"));
        if let Some(path) = self.source.path() {
            say(&format!("stile: the policy is {}; save it to apply a change", path.display()));
        }
        if !state.is_temporary() {
            say(&format!("stile: bans are saved in {}", state.path().display()));
        }
        if let Some(dashboard) = self.policy.dashboard_url(site.listen) {
            say(&format!("stile: the dashboard is at {dashboard}"));
        }
        health::watch(site.upstream.clone(), self.log.queue());
        self.log.event(&json!({"event": "listening", "url": url, "upstream": upstream, "state": state.path().to_str()}))
    }

    fn is_behind_proxy(&self, policy: &PolicyFile) -> bool {
        self.setup.is_behind_proxy || self.setup.site.listen.ip().is_loopback() && policy.trusts_loopback()
    }
}

fn lock(bans: &Mutex<SavedBans>) -> MutexGuard<'_, SavedBans> {
    bans.lock().unwrap_or_else(PoisonError::into_inner)
}
