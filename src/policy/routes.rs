//! Which mode applies to a request.

use std::rc::Rc;

use super::target::{Target, TargetSpec};
use crate::config::{
    Captcha, ConfigError, Form, FormSettings, Mode, Requirement, RouteSpec, Threshold, TokenRequirement, at_most,
};
use crate::http::Request;
use crate::http::path::Path;

const MAX_ROUTES: usize = 1000;

/// What a route asks of a request.
#[derive(Clone, Copy)]
pub struct RouteSettings<'a> {
    pub mode: Mode,
    /// Present if only a human pass will do; with the trust that earns one on a link to here.
    pub human: Option<Threshold>,
    pub form: Option<&'a Rc<Form>>,
    pub requirement: Option<&'a TokenRequirement>,
}

/// What a route inherits.
pub struct RouteDefaults<'a> {
    pub mode: Mode,
    pub threshold: Threshold,
    pub forms: &'a FormSettings,
    pub captcha: Option<&'a Captcha>,
}

struct Route {
    target: Target,
    mode: Mode,
    human: Option<Threshold>,
    form: Option<Rc<Form>>,
    requirement: Option<TokenRequirement>,
}

pub struct Routes {
    routes: Vec<Route>,
    pub site: Mode,
    has_forms: bool,
    pub(super) warnings: Vec<String>,
}

impl RouteSettings<'_> {
    fn stricter(self, other: Self) -> Self {
        let requirements = [self.requirement, other.requirement].into_iter().flatten();
        Self {
            mode: self.mode.max(other.mode),
            human: self.human.max(other.human),
            form: self.form.or(other.form),
            requirement: requirements.max_by(|a, b| a.threshold.total_cmp(&b.threshold)),
        }
    }
}

impl Route {
    fn compile(at: &str, spec: &RouteSpec, defaults: &RouteDefaults<'_>) -> Result<Self, ConfigError> {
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
        let human = spec.require.map(|Requirement::Human| defaults.threshold.with(spec.trust, spec.seconds).check(at));
        let form = spec.form.as_ref().map(|form| form.compile(&format!("{at}.form"), defaults.forms).map(Rc::new));
        let requirement =
            spec.captcha.as_ref().map(|requirement| requirement.compile(&format!("{at}.captcha"), defaults.captcha));
        // Whoever protects one form on a site that is otherwise off means it to be protected.
        let inherited = if form.is_some() && defaults.mode == Mode::Off { Mode::Protect } else { defaults.mode };
        Ok(Self {
            target,
            mode: spec.mode.unwrap_or(inherited),
            human: human.transpose()?,
            form: form.transpose()?,
            requirement: requirement.transpose()?,
        })
    }

    fn warning(&self, earlier: &[Self]) -> Option<String> {
        let is_twin = |other: &Self| other.target.hides(&self.target) && self.target.hides(&other.target);
        if earlier.iter().any(is_twin) {
            Some("an earlier route matches the same requests, so this one never applies.".into())
        } else if self.form.is_some() && !self.target.takes_submissions() {
            Some("has a `form`, but its methods leave out POST, so no submission is checked.".into())
        } else {
            self.target.warning()
        }
    }

    /// A route takes nothing from a wider one, so one that names no mode can open what that one guards.
    fn opening(&self, spec: &RouteSpec, all: &[Self]) -> Option<&'static str> {
        let mut wider =
            all.iter().filter(|other| other.target.hides(&self.target) && !self.target.hides(&other.target));
        let nearest = wider.next().filter(|_| spec.mode.is_none())?;
        if nearest.human.is_some() && self.human.is_none() {
            return Some(
                r#"lies within a route that requires a human, but does not itself. Add "require": "human", or name its `mode`."#,
            );
        }
        (nearest.mode > self.mode)
            .then_some("lies within a stricter route, and takes its paths out of that mode. Name its `mode`.")
    }

    fn settings(&self) -> RouteSettings<'_> {
        RouteSettings {
            mode: self.mode,
            human: self.human,
            form: self.form.as_ref(),
            requirement: self.requirement.as_ref(),
        }
    }
}

impl Routes {
    pub fn compile(specs: &[RouteSpec], defaults: &RouteDefaults<'_>) -> Result<Self, ConfigError> {
        at_most("routes", specs.len(), MAX_ROUTES)?;
        let mut routes: Vec<Route> = Vec::new();
        let mut warnings = Vec::new();
        for (index, spec) in specs.iter().enumerate() {
            let route = Route::compile(&format!("routes[{index}]"), spec, defaults)?;
            warnings.extend(route.warning(&routes).map(|warning| format!("routes[{index}]: {warning}")));
            // Nobody writes a route meaning it never to match, so it moves ahead of a wider one.
            let hides = |wide: &Route| wide.target.hides(&route.target) && !route.target.hides(&wide.target);
            routes.insert(routes.iter().position(hides).unwrap_or(routes.len()), route);
        }
        warnings.extend(specs.iter().enumerate().filter_map(|(index, spec)| {
            let route = Route::compile("", spec, defaults).ok()?;
            Some(format!("routes[{index}]: {}", route.opening(spec, &routes)?))
        }));
        Ok(Self { has_forms: routes.iter().any(|route| route.form.is_some()), routes, site: defaults.mode, warnings })
    }

    pub fn gates_by_name(&self, request: &Request<'_>) -> bool {
        self.routes.iter().any(|route| route.mode == Mode::Gate && route.target.singles_out(request))
    }

    pub fn strictest_mode(&self) -> Mode {
        self.routes.iter().map(|route| route.mode).fold(self.site, Mode::max)
    }

    /// The protected form that a POST to this path would meet.
    pub fn form_at(&self, host: &str, path: &[u8]) -> Option<&Form> {
        let route = self.settings(host, "POST", &Path::parse(path));
        route.form.filter(|_| route.mode != Mode::Off).map(AsRef::as_ref)
    }

    pub fn has_forms(&self) -> bool {
        self.has_forms
    }

    pub fn requirements(&self) -> impl Iterator<Item = &TokenRequirement> {
        self.routes.iter().filter_map(|route| route.requirement.as_ref())
    }

    /// The strictest settings over every way that an upstream might read the path.
    pub fn settings(&self, host: &str, method: &str, path: &Path<'_>) -> RouteSettings<'_> {
        let site = RouteSettings { mode: self.site, human: None, form: None, requirement: None };
        if path.is_unreadable() {
            return self.routes.iter().map(Route::settings).fold(site, RouteSettings::stricter);
        }
        let settings_of = |reading| {
            self.routes.iter().find(|route| route.target.matches(host, method, reading)).map_or(site, Route::settings)
        };
        path.readings().map(settings_of).reduce(RouteSettings::stricter).unwrap_or(site)
    }
}
