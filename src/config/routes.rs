//! Which mode applies to a request.

use serde::{Deserialize, Serialize};

use super::ConfigError;
use super::error::at_most;
use super::target::{Target, TargetSpec};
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
}

pub struct Routes {
    routes: Vec<(Target, Mode)>,
    site: Mode,
}

impl Routes {
    pub fn compile(specs: &[RouteSpec], site: Mode) -> Result<Self, ConfigError> {
        at_most("routes", specs.len(), MAX_ROUTES)?;
        let mut routes: Vec<(Target, Mode)> = Vec::new();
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
            routes.insert(hidden_by.unwrap_or(routes.len()), (target, spec.mode.unwrap_or(site)));
        }
        Ok(Self { routes, site })
    }

    pub fn gates_by_name(&self, request: &Request<'_>) -> bool {
        self.routes.iter().any(|(target, mode)| *mode == Mode::Gate && target.singles_out(request))
    }

    /// The strictest mode over every way that an upstream might read the path.
    pub fn mode(&self, request: &Request<'_>) -> Mode {
        if request.path.is_unreadable() {
            return self.routes.iter().map(|(_, mode)| *mode).fold(self.site, Mode::max);
        }
        let mode_of = |reading| {
            let route = self.routes.iter().find(|(target, _)| target.matches(request, reading));
            route.map_or(self.site, |(_, mode)| *mode)
        };
        request.path.readings().map(mode_of).max().unwrap_or(self.site)
    }
}
