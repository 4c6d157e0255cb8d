//! Which mode applies to a request.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::captcha::DemandSpec;
use super::error::at_most;
use super::forms::{FormSpec, Forms};
use super::target::{Target, TargetSpec};
use super::{Captcha, ConfigError, Demand, Form, Threshold};
use crate::http::Request;
use crate::http::path::Path;

const MAX_ROUTES: usize = 1000;

/// In order of strictness.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Off,
    Observe,
    #[default]
    Protect,
    Gate,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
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
    form: Option<FormSpec>,
    captcha: Option<DemandSpec>,
}

#[derive(Clone, Copy, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
enum Requirement {
    Human,
}

/// What a route asks of a request.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub mode: Mode,
    /// Present if only a human pass will do; with the trust that earns one on a link to here.
    pub human: Option<Threshold>,
    pub form: Option<&'a Rc<Form>>,
    pub demand: Option<&'a Demand>,
}

/// What a route inherits.
pub struct Usual<'a> {
    pub mode: Mode,
    pub threshold: Threshold,
    pub forms: &'a Forms,
    pub captcha: Option<&'a Captcha>,
}

struct Route {
    target: Target,
    mode: Mode,
    human: Option<Threshold>,
    form: Option<Rc<Form>>,
    demand: Option<Demand>,
}

pub struct Routes {
    routes: Vec<Route>,
    pub site: Mode,
    has_forms: bool,
    pub(super) warnings: Vec<String>,
}

impl Mode {
    pub fn enforces(self) -> bool {
        self >= Self::Protect
    }
}

impl Terms<'_> {
    fn stricter(self, other: Self) -> Self {
        let demands = [self.demand, other.demand].into_iter().flatten();
        Self {
            mode: self.mode.max(other.mode),
            human: self.human.max(other.human),
            form: self.form.or(other.form),
            demand: demands.max_by(|a, b| a.threshold.total_cmp(&b.threshold)),
        }
    }
}

impl Route {
    fn compile(at: &str, spec: &RouteSpec, usual: &Usual<'_>) -> Result<Self, ConfigError> {
        let target = Target::compile(
            at,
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
        if spec.require.is_none() && spec.trust.or(spec.seconds).is_some() {
            return Err(ConfigError::new(at, r#"`trust` and `seconds` need "require": "human""#));
        }
        let human = spec.require.map(|Requirement::Human| usual.threshold.with(spec.trust, spec.seconds).check(at));
        let form = spec.form.as_ref().map(|form| form.compile(&format!("{at}.form"), usual.forms).map(Rc::new));
        let demand = spec.captcha.as_ref().map(|demand| demand.compile(&format!("{at}.captcha"), usual.captcha));
        // Whoever protects one form on a site that is otherwise off means it to be protected.
        let inherited = if form.is_some() && usual.mode == Mode::Off { Mode::Protect } else { usual.mode };
        Ok(Self {
            target,
            mode: spec.mode.unwrap_or(inherited),
            human: human.transpose()?,
            form: form.transpose()?,
            demand: demand.transpose()?,
        })
    }

    fn doubt(&self, earlier: &[Self]) -> Option<String> {
        let is_twin = |other: &Self| other.target.hides(&self.target) && self.target.hides(&other.target);
        if earlier.iter().any(is_twin) {
            Some("an earlier route matches the same requests, so this one never applies.".into())
        } else if self.form.is_some() && !self.target.takes_submissions() {
            Some("has a `form`, but its methods leave out POST, so no submission is checked.".into())
        } else {
            self.target.doubt()
        }
    }

    fn terms(&self) -> Terms<'_> {
        Terms { mode: self.mode, human: self.human, form: self.form.as_ref(), demand: self.demand.as_ref() }
    }
}

impl Routes {
    pub fn compile(specs: &[RouteSpec], usual: &Usual<'_>) -> Result<Self, ConfigError> {
        at_most("routes", specs.len(), MAX_ROUTES)?;
        let mut routes: Vec<Route> = Vec::new();
        let mut warnings = Vec::new();
        for (index, spec) in specs.iter().enumerate() {
            let route = Route::compile(&format!("routes[{index}]"), spec, usual)?;
            warnings.extend(route.doubt(&routes).map(|doubt| format!("routes[{index}]: {doubt}")));
            // Nobody writes a route meaning it never to match, so it moves ahead of a wider one.
            let hides = |wide: &Route| wide.target.hides(&route.target) && !route.target.hides(&wide.target);
            routes.insert(routes.iter().position(hides).unwrap_or(routes.len()), route);
        }
        Ok(Self { has_forms: routes.iter().any(|route| route.form.is_some()), routes, site: usual.mode, warnings })
    }

    pub fn gates_by_name(&self, request: &Request<'_>) -> bool {
        self.routes.iter().any(|route| route.mode == Mode::Gate && route.target.singles_out(request))
    }

    pub fn strictest_mode(&self) -> Mode {
        self.routes.iter().map(|route| route.mode).fold(self.site, Mode::max)
    }

    pub fn has_forms(&self) -> bool {
        self.has_forms
    }

    pub fn demands(&self) -> impl Iterator<Item = &Demand> {
        self.routes.iter().filter_map(|route| route.demand.as_ref())
    }

    /// The strictest terms over every way that an upstream might read the path.
    pub fn terms(&self, host: &str, method: &str, path: &Path<'_>) -> Terms<'_> {
        let site = Terms { mode: self.site, human: None, form: None, demand: None };
        if path.is_unreadable() {
            return self.routes.iter().map(Route::terms).fold(site, Terms::stricter);
        }
        let terms_of = |reading| {
            self.routes.iter().find(|route| route.target.matches(host, method, reading)).map_or(site, Route::terms)
        };
        path.readings().map(terms_of).reduce(Terms::stricter).unwrap_or(site)
    }
}
