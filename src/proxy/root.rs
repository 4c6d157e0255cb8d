//! A worker's life: loading the configuration, and the tick.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use proxy_wasm::traits::{Context, HttpContext, RootContext};
use proxy_wasm::types::ContextType;

use super::abi;
use super::calls::{Pending, Received};
use super::host::Host;
use super::metrics::HostMetrics;
use super::stream::Stream;
use crate::config::ConfigError;
use crate::engine::Engine;
use crate::integrations::{BackgroundCall, CallPurpose};
use crate::policy::Policy;
use crate::time::{Clock, Millis, Seconds, TICK_MS};

const TICK: Duration = Duration::from_millis(TICK_MS as u64);

/// Should the ticks be starved, the clock is still read once in this many uses.
const MAX_CLOCK_REUSES: u32 = 256;

#[derive(Default)]
pub struct Root {
    filter: Option<Rc<Filter>>,
    calls: Vec<(Pending, CallPurpose)>,
    metrics: HostMetrics,
}

pub struct Filter {
    pub engine: Rc<Engine>,
    pub host: Host,
    /// Whether Envoy has `allow_on_headers_stop_iteration`, which a module cannot find out by asking.
    pub holds_headers: bool,
    now: Cell<Seconds>,
    /// How many more times `now` may be used without asking the host.
    reuses: Cell<u32>,
}

impl Filter {
    fn load(configuration: &[u8]) -> Result<Self, ConfigError> {
        let policy = Policy::from_json(configuration, &abi::environment_variable)?;
        policy.check_for_module()?;
        let host = Host::detect();
        let seed = [&abi::random_bytes()[..], &Host::clock().as_nanos().to_le_bytes()].concat();
        let holds_headers = abi::environment_variable("STILE_HOLD_HEADERS").is_some_and(|value| value == "true");
        Ok(Self {
            engine: Rc::new(Engine::new(policy, &seed, host.store())?),
            host,
            holds_headers,
            now: Cell::new(0),
            reuses: Cell::new(0),
        })
    }

    /// The engine counts in seconds, so the last tick's time will do unless a second is about to end.
    pub fn now(&self) -> Seconds {
        match self.reuses.get().checked_sub(1) {
            Some(left) => self.reuses.set(left),
            None => self.read_clock(),
        }
        self.now.get()
    }

    fn read_clock(&self) {
        let time = Host::clock();
        self.now.set(time.as_secs() as Seconds);
        self.reuses.set(if time.subsec_millis() + TICK_MS < 1000 { MAX_CLOCK_REUSES } else { 0 });
    }

    fn report(&self, purpose: CallPurpose, received: &Received) {
        received.read(|answer| self.engine.on_call_answer(purpose, answer, self.now()));
        self.write_log();
    }

    /// Never within a request, where nginx would add the client's address and query to each line.
    fn write_log(&self) {
        self.engine.telemetry().log.take().iter().for_each(|notice| self.host.log(notice));
    }
}

impl Clock for &Filter {
    fn seconds(self) -> Seconds {
        self.now()
    }

    fn millis(self) -> Millis {
        Host::clock().as_millis() as Millis
    }
}

impl Context for Root {
    fn on_http_call_response(&mut self, token: u32, header_count: usize, body_size: usize, _: usize) {
        let index = self.calls.iter().position(|(pending, _)| pending.token == token);
        let Some((filter, index)) = self.filter.as_ref().zip(index) else { return };
        let (mut pending, purpose) = self.calls.swap_remove(index);
        match pending.finish(filter.host, header_count, body_size) {
            Some(received) => filter.report(purpose, &received),
            None => self.calls.push((pending, purpose)),
        }
    }
}

impl RootContext for Root {
    fn on_configure(&mut self, size: usize) -> bool {
        let configuration = if size > 0 { self.get_plugin_configuration() } else { None };
        match Filter::load(&configuration.unwrap_or_default()) {
            Ok(filter) => {
                // Calls in flight are forgotten, since their answers would mean something else to the new policy.
                self.calls.clear();
                // nginx traps if the period is set twice.
                if self.filter.replace(Rc::new(filter)).is_none() {
                    self.set_tick_period(TICK);
                }
                true
            }
            Err(error) => {
                log::error!("Stile refused its configuration: {error}");
                false
            }
        }
    }

    fn on_tick(&mut self) {
        if let Some(filter) = &self.filter {
            filter.read_clock();
            filter.engine.on_tick(&**filter);
            for BackgroundCall { query, purpose } in filter.engine.take_calls() {
                match query.into_http().and_then(|call| Pending::start(filter.host, call)) {
                    Some(pending) => self.calls.push((pending, purpose)),
                    None => filter.report(purpose, &Received::default()),
                }
            }
            filter.write_log();
            if filter.host == Host::Envoy {
                self.metrics.publish(&filter.engine, filter.now());
            }
        }
    }

    fn create_http_context(&self, _: u32) -> Option<Box<dyn HttpContext>> {
        Some(Box::new(Stream::new(Rc::clone(self.filter.as_ref()?))))
    }

    fn get_type(&self) -> Option<ContextType> {
        Some(ContextType::HttpContext)
    }
}
