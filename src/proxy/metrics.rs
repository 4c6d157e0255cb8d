//! Envoy's own statistics. nginx has no way to export a filter's.

use std::collections::BTreeMap;
use std::num::NonZero;

use proxy_wasm::hostcalls;
use proxy_wasm::types::MetricType;

use crate::engine::Engine;
use crate::telemetry::Metric;
use crate::time::Seconds;

#[derive(Default)]
pub struct HostMetrics {
    ids: BTreeMap<String, Option<u32>>,
    gauged_at: Seconds,
}

impl HostMetrics {
    pub fn publish(&mut self, engine: &Engine, now: Seconds) {
        for (index, count) in engine.telemetry().statistics.take_increments() {
            let Some((Metric { family, labels }, count)) = Metric::at(index).zip(NonZero::new(count)) else { continue };
            let name =
                labels.iter().fold(family.to_owned(), |name, (_, value)| format!("{name}.{}", value.replace('-', "_")));
            self.id(MetricType::Counter, name).map(|id| hostcalls::increment_metric(id, count.get().into()));
        }
        if std::mem::replace(&mut self.gauged_at, now) != now {
            for (name, value) in engine.gauges(now) {
                self.id(MetricType::Gauge, name.into()).map(|id| hostcalls::record_metric(id, value));
            }
        }
    }

    fn id(&mut self, kind: MetricType, name: String) -> Option<u32> {
        *self.ids.entry(name).or_insert_with_key(|name| hostcalls::define_metric(kind, &format!("stile.{name}")).ok())
    }
}
