//! Which mode applies to a request.

use serde::{Deserialize, Serialize};

use super::error::at_most;
use super::target::{Target, TargetSpec};
use super::{ConfigError, Threshold};
use crate::request::Request;

const MAX_ROUTES: usize = 1000;

/// In order of strictness.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Off,
    Observe,
    #[default]
    Protect,
    Gate,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RouteSpec {
    host: Option<String>,
    path_prefix: Option<String>,
    path_regex: Option<String>,
    #[serde(default)]
    methods: Vec<String>,
    mode: Option<Mode>,
    require: Option<Requirement>,
    trust: Option<u32>,
    seconds: Option<u32>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Requirement {
    Human,
}

/// What a route asks of a request.
#[derive(Clone, Copy)]
pub struct Terms {
    pub mode: Mode,
    /// Present if only a human pass will do; with the trust that earns one on a link to here.
    pub human: Option<Threshold>,
}

impl Mode {
    pub fn enforces(self) -> bool {
        self >= Self::Protect
    }
}

impl Terms {
    fn stricter(self, other: Self) -> Self {
        Self { mode: self.mode.max(other.mode), human: self.human.max(other.human) }
    }
}

impl RouteSpec {
    fn terms(&self, at: &str, site: Mode, usual: Threshold) -> Result<Terms, ConfigError> {
        if self.require.is_none() && self.trust.or(self.seconds).is_some() {
            return Err(ConfigError::new(at, r#"`trust` and `seconds` need "require": "human""#));
        }
        let human = self.require.map(|Requirement::Human| usual.with(self.trust, self.seconds).check(at));
        Ok(Terms { mode: self.mode.unwrap_or(site), human: human.transpose()? })
    }
}

pub struct Routes {
    routes: Vec<(Target, Terms)>,
    site: Terms,
}

impl Routes {
    pub fn compile(specs: &[RouteSpec], site: Mode, usual: Threshold) -> Result<Self, ConfigError> {
        at_most("routes", specs.len(), MAX_ROUTES)?;
        let mut routes: Vec<(Target, Terms)> = Vec::new();
        for (index, spec) in specs.iter().enumerate() {
            let at = format!("routes[{index}]");
            let target = Target::compile(
                &at,
                TargetSpec {
                    host: spec.host.as_deref(),
                    methods: &spec.methods,
                    path_prefix: spec.path_prefix.as_deref(),
                    path_regex: spec.path_regex.as_deref(),
                },
            )?;
            if target.is_empty() {
                return Err(ConfigError::new(at, "needs a host, path_prefix, path_regex or methods"));
            }
            // Nobody writes a route meaning it never to match, so it moves ahead of a wider one.
            let hidden_by = routes.iter().position(|(wide, _)| wide.hides(&target) && !target.hides(wide));
            routes.insert(hidden_by.unwrap_or(routes.len()), (target, spec.terms(&at, site, usual)?));
        }
        Ok(Self { routes, site: Terms { mode: site, human: None } })
    }

    pub fn gates_by_name(&self, request: &Request<'_>) -> bool {
        self.routes.iter().any(|(target, terms)| terms.mode == Mode::Gate && target.singles_out(request))
    }

    /// The strictest terms over every way that an upstream might read the path.
    pub fn terms(&self, request: &Request<'_>) -> Terms {
        if request.path.is_unreadable() {
            return self.routes.iter().map(|(_, terms)| *terms).fold(self.site, Terms::stricter);
        }
        let terms_of = |reading| {
            let route = self.routes.iter().find(|(target, _)| target.matches(request, reading));
            route.map_or(self.site, |(_, terms)| *terms)
        };
        request.path.readings().map(terms_of).reduce(Terms::stricter).unwrap_or(self.site)
    }
}
