//! Each site's own `Overload`. It is made when the site is first asked for, so that an idle site costs nothing.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use serde_json::Value;

use super::Overload;
use crate::entropy::Entropy;
use crate::policy::Policy;
use crate::store::Tables;
use crate::telemetry::Telemetry;
use crate::time::{Millis, Seconds};

pub struct Overloads {
    policy: Rc<Policy>,
    tables: Tables,
    entropy: Rc<Entropy>,
    telemetry: Rc<Telemetry>,
    default: Overload,
    listed: Vec<OnceCell<Box<Overload>>>,
    refreshed_at: Cell<Seconds>,
}

impl Overloads {
    pub fn new(policy: &Rc<Policy>, tables: &Tables, entropy: &Rc<Entropy>, telemetry: &Rc<Telemetry>) -> Self {
        Self {
            default: Overload::new(policy.overload, &policy.sites.default, tables, entropy, telemetry),
            listed: policy.sites.iter().skip(1).map(|_| OnceCell::new()).collect(),
            policy: policy.clone(),
            tables: tables.clone(),
            entropy: entropy.clone(),
            telemetry: telemetry.clone(),
            refreshed_at: Cell::new(0),
        }
    }

    /// `site` is the site's index.
    pub fn of(&self, site: usize) -> &Overload {
        let Self { policy, tables, entropy, telemetry, .. } = self;
        let make = || Box::new(Overload::new(policy.overload, policy.sites.get(site), tables, entropy, telemetry));
        site.checked_sub(1)
            .and_then(|place| self.listed.get(place))
            .map_or(&self.default, |cell| cell.get_or_init(make))
    }

    /// A listed site that this worker has no news of is read only once a second.
    pub fn tick(&self, time: Millis) {
        let now = (time / 1000) as Seconds;
        let is_due = self.refreshed_at.replace(now) != now;
        self.default.tick(time);
        for (site, cell) in self.policy.sites.iter().skip(1).zip(&self.listed) {
            let is_in_use = || cell.get().is_some() || self.tables.store().get(&Overload::key(site)).is_some();
            if cell.get().is_some_and(|overload| overload.has_news()) || is_due && is_in_use() {
                self.of(site.index).tick(time);
            }
        }
    }

    pub fn count_overloaded(&self) -> usize {
        self.in_use().filter(|overload| overload.is_overloaded()).count()
    }

    /// The mean and the usual time of the site whose answers are slowest at present.
    pub fn slowest_times(&self, now: Seconds) -> Option<[u64; 2]> {
        self.in_use().filter_map(|overload| overload.times(now)).max()
    }

    /// The listed sites, each with its host and its mode.
    pub fn describe_listed(&self, now: Seconds) -> Vec<Value> {
        let describe = |(site, cell): (&crate::policy::Site, &OnceCell<Box<Overload>>)| {
            let mut described = cell.get().map_or_else(Overload::describe_unused, |overload| overload.describe(now));
            let own = [("host".into(), site.host.clone().into()), ("mode".into(), serde_json::json!(site.routes.site))];
            described.as_object_mut().into_iter().for_each(|fields| fields.extend(own.clone()));
            described
        };
        self.policy.sites.iter().skip(1).zip(&self.listed).map(describe).collect()
    }

    fn in_use(&self) -> impl Iterator<Item = &Overload> {
        [&self.default].into_iter().chain(self.listed.iter().filter_map(|cell| cell.get().map(AsRef::as_ref)))
    }
}
