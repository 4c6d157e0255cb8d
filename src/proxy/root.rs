//! A worker's life: loading the configuration, and the tick.

use std::rc::Rc;
use std::time::Duration;

use proxy_wasm::traits::{Context, HttpContext, RootContext};
use proxy_wasm::types::ContextType;

use super::abi;
use super::calls::{Pending, Received};
use super::host::Host;
use super::metrics::HostMetrics;
use super::stream::Stream;
use crate::config::{ConfigError, Policy};
use crate::engine::{Engine, Errand, ErrandPurpose};

const TICK: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Root {
    filter: Option<Rc<Filter>>,
    errands: Vec<(Pending, ErrandPurpose)>,
    metrics: HostMetrics,
}

pub struct Filter {
    pub engine: Engine,
    pub host: Host,
    /// Whether Envoy has `allow_on_headers_stop_iteration`, which a module cannot find out by asking.
    pub holds_headers: bool,
}

impl Filter {
    fn load(configuration: &[u8]) -> Result<Self, ConfigError> {
        let policy = Policy::from_json(configuration, &abi::environment_variable)?;
        let host = Host::detect();
        let seed = [&abi::random_bytes()[..], &Host::clock().as_nanos().to_le_bytes()].concat();
        let holds_headers = abi::environment_variable("STILE_HOLD_HEADERS").is_some_and(|value| value == "true");
        Ok(Self { engine: Engine::new(policy, &seed, &host)?, host, holds_headers })
    }

    fn report(&self, purpose: ErrandPurpose, received: &Received) {
        received.read(|answer| self.engine.on_errand_answer(purpose, answer, self.host.world()));
        self.write_log();
    }

    /// Never within a request, where nginx would add the client's address and query to each line.
    fn write_log(&self) {
        self.engine.take_notices().iter().for_each(|notice| self.host.log(notice));
    }
}

impl Context for Root {
    fn on_http_call_response(&mut self, token: u32, header_count: usize, body_size: usize, _: usize) {
        let index = self.errands.iter().position(|(pending, _)| pending.token == token);
        let Some((filter, index)) = self.filter.as_ref().zip(index) else { return };
        let (mut pending, purpose) = self.errands.swap_remove(index);
        match pending.finish(filter.host, header_count, body_size) {
            Some(received) => filter.report(purpose, &received),
            None => self.errands.push((pending, purpose)),
        }
    }
}

impl RootContext for Root {
    fn on_configure(&mut self, size: usize) -> bool {
        let configuration = if size > 0 { self.get_plugin_configuration() } else { None };
        match Filter::load(&configuration.unwrap_or_default()) {
            Ok(filter) => {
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
            filter.engine.on_tick(filter.host.world());
            for Errand { call, purpose } in filter.engine.take_errands() {
                match Pending::start(filter.host, call) {
                    Some(pending) => self.errands.push((pending, purpose)),
                    None => filter.report(purpose, &Received::default()),
                }
            }
            filter.write_log();
            if filter.host == Host::Envoy {
                self.metrics.publish(&filter.engine, filter.host.world());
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
