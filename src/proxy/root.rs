//! A worker's life: loading the configuration, and the tick.

use std::rc::Rc;
use std::time::Duration;

use proxy_wasm::traits::{Context, HttpContext, RootContext};
use proxy_wasm::types::ContextType;

use super::abi;
use super::host::Host;
use super::stream::Stream;
use crate::config::{ConfigError, Policy};
use crate::engine::Engine;

const TICK: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Root {
    filter: Option<Rc<Filter>>,
}

pub struct Filter {
    pub engine: Engine,
    pub host: Host,
}

impl Filter {
    fn load(configuration: &[u8]) -> Result<Self, ConfigError> {
        let policy = Policy::from_json(configuration, &abi::environment_variable)?;
        let host = Host::detect();
        let seed = [&abi::random_bytes()[..], &Host::clock().as_nanos().to_le_bytes()].concat();
        Ok(Self { engine: Engine::new(policy, &seed, &host)?, host })
    }

    pub fn write_log(&self) {
        self.engine.take_notices().iter().for_each(|notice| self.host.log(notice));
    }
}

impl Context for Root {}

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
            filter.write_log();
        }
    }

    fn create_http_context(&self, _: u32) -> Option<Box<dyn HttpContext>> {
        Some(Box::new(Stream::new(Rc::clone(self.filter.as_ref()?))))
    }

    fn get_type(&self) -> Option<ContextType> {
        Some(ContextType::HttpContext)
    }
}
