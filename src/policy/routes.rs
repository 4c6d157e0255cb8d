//! Which mode applies to a request.

use std::rc::Rc;

use super::prefilter::PathFilter;
use super::presets::Preset;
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
    /// Present where the mode is `gate`, and where a preset would make it so but for `observe`.
    pub gate: Option<Gate>,
    /// Present if only a human pass will do; with the trust that earns one on a link to here.
    pub human: Option<Threshold>,
    pub form: Option<&'a Rc<Form>>,
    pub requirement: Option<&'a TokenRequirement>,
    /// The preset that these settings come from.
    pub preset: Option<&'static str>,
}

/// What a gate is set for. The narrower it is, the fewer exceptions it allows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gate {
    Site,
    Path,
    Query,
}

/// What a route inherits.
#[derive(Clone, Copy)]
pub struct RouteDefaults<'a> {
    pub mode: Mode,
    pub threshold: Threshold,
    pub forms: &'a FormSettings,
    pub captcha: Option<&'a Captcha>,
}

#[derive(Clone)]
struct Route {
    target: Target,
    mode: Mode,
    names_its_mode: bool,
    human: Option<Threshold>,
    form: Option<Rc<Form>>,
    requirement: Option<TokenRequirement>,
}

#[derive(Clone)]
pub struct Routes {
    routes: Vec<Route>,
    presets: Vec<(&'static str, Route)>,
    filter: PathFilter,
    pub site: Mode,
    has_forms: bool,
    has_queries: bool,
    pub(super) warnings: Vec<String>,
}

impl RouteSettings<'_> {
    fn stricter(self, other: Self) -> Self {
        let requirements = [self.requirement, other.requirement].into_iter().flatten();
        Self {
            mode: self.mode.max(other.mode),
            gate: self.gate.max(other.gate),
            human: self.human.max(other.human),
            form: self.form.or(other.form),
            requirement: requirements.max_by(|a, b| a.threshold.total_cmp(&b.threshold)),
            preset: if other.gate > self.gate { other.preset } else { self.preset },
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
                query_regex: spec.query_regex.as_deref(),
            },
        )?;
        if target.is_empty() {
            return Err(ConfigError::new(at, "needs a host, path_prefix, path_regex, query_regex or methods"));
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
            names_its_mode: spec.mode.is_some(),
            human: human.transpose()?,
            form: form.transpose()?,
            requirement: requirement.transpose()?,
        })
    }

    fn warning(&self, earlier: &[(usize, Self)]) -> Option<String> {
        if earlier.iter().any(|(_, other)| other.target.is_same_as(&self.target)) {
            Some("an earlier route matches the same requests, so this one never applies.".into())
        } else if self.form.is_some() && !self.target.takes_submissions() {
            Some("has a `form`, but its methods leave out POST, so no submission is checked.".into())
        } else {
            self.target.warning()
        }
    }

    fn is_wider_than(&self, other: &Self) -> bool {
        self.target.hides(&other.target) && !other.target.hides(&self.target)
    }

    /// A route takes nothing from a wider one, so one that names no mode can open what that one guards.
    fn opening(&self, all: &[(usize, Self)]) -> Option<&'static str> {
        let mut wider = all.iter().map(|(_, route)| route).filter(|other| other.is_wider_than(self));
        let nearest = (!self.names_its_mode).then(|| wider.next())??;
        if nearest.human.is_some() && self.human.is_none() {
            return Some(
                r#"lies within a route that requires a human, but does not itself. Add "require": "human", or name its `mode`."#,
            );
        }
        (nearest.mode > self.mode)
            .then_some("lies within a stricter route, and takes its paths out of that mode. Name its `mode`.")
    }

    fn gate(&self) -> Option<Gate> {
        (self.mode == Mode::Gate).then(|| match () {
            () if !self.names_its_mode || self.target.is_site_wide() => Gate::Site,
            () if self.target.names_a_query() => Gate::Query,
            () => Gate::Path,
        })
    }

    fn settings(&self) -> RouteSettings<'_> {
        RouteSettings {
            mode: self.mode,
            gate: self.gate(),
            human: self.human,
            form: self.form.as_ref(),
            requirement: self.requirement.as_ref(),
            preset: None,
        }
    }

    /// A preset's route changes the site's settings only as far as those are enforced.
    fn refine<'a>(&'a self, preset: &'static str, site: RouteSettings<'a>) -> RouteSettings<'a> {
        let sets_mode = self.names_its_mode && site.mode != Mode::Off;
        RouteSettings {
            mode: if sets_mode && site.mode.enforces() { self.mode } else { site.mode },
            gate: if sets_mode { self.gate() } else { site.gate },
            form: site.form.or(self.form.as_ref()),
            preset: (site.mode != Mode::Off && (sets_mode || self.form.is_some())).then_some(preset),
            ..site
        }
    }
}

impl Routes {
    /// `inherited` follow `specs`, and have been warned of elsewhere.
    pub fn compile(
        specs: &[RouteSpec],
        inherited: &[RouteSpec],
        presets: &[Preset],
        defaults: &RouteDefaults<'_>,
    ) -> Result<Self, ConfigError> {
        at_most("routes", specs.len(), MAX_ROUTES)?;
        let mut numbered: Vec<(usize, Route)> = Vec::new();
        let mut warnings = Vec::new();
        for (index, spec) in specs.iter().chain(inherited).enumerate() {
            let route = Route::compile(&format!("routes[{index}]"), spec, defaults)?;
            warnings.extend(route.warning(&numbered).map(|warning| (index, warning)));
            // Nobody writes a route meaning it never to match, so it moves ahead of a wider one.
            let place = numbered.iter().position(|(_, wide)| wide.is_wider_than(&route));
            numbered.insert(place.unwrap_or(numbered.len()), (index, route));
        }
        let openings = numbered.iter().filter_map(|(index, route)| Some((*index, route.opening(&numbered)?.into())));
        let warnings = warnings.into_iter().chain(openings).filter(|(index, _)| *index < specs.len());
        let warnings = warnings.map(|(index, warning)| format!("routes[{index}]: {warning}")).collect();
        let routes: Vec<_> = numbered.into_iter().map(|(_, route)| route).collect();
        let specs = presets.iter().flat_map(|preset| preset.routes.iter().map(|spec| (preset.name, spec)));
        let presets = specs.map(|(name, spec)| Ok((name, Route::compile("presets", spec, defaults)?)));
        let presets = presets.collect::<Result<Vec<_>, ConfigError>>()?;
        let all = || routes.iter().chain(presets.iter().map(|(_, route)| route));
        Ok(Self {
            filter: PathFilter::of(all().map(|route| &route.target)),
            has_forms: all().any(|route| route.form.is_some()),
            has_queries: all().any(|route| route.target.names_a_query()),
            site: defaults.mode,
            routes,
            presets,
            warnings,
        })
    }

    pub fn gates_by_name(&self, request: &Request<'_>) -> bool {
        self.routes.iter().any(|route| route.mode == Mode::Gate && route.target.singles_out(request))
    }

    /// Among the site's mode and the operator's own routes.
    pub fn strictest_mode(&self) -> Mode {
        self.routes.iter().map(|route| route.mode).fold(self.site, Mode::max)
    }

    /// The protected form that a POST to this path might meet. A form's query is not known until it is sent.
    pub fn form_at(&self, host: &str, path: &[u8]) -> Option<&Form> {
        let path = Path::parse(path);
        let fits_query = |route: &Route| route.form.is_some() || route.target.matches_query(b"");
        let route = self.over_readings(host, "POST", &path, &fits_query);
        route.form.filter(|_| route.mode != Mode::Off).map(AsRef::as_ref)
    }

    pub fn has_forms(&self) -> bool {
        self.has_forms
    }

    /// Each route keeps its mode.
    pub(super) fn forget_forms(&mut self) {
        let presets = self.presets.iter_mut().map(|(_, route)| route);
        self.routes.iter_mut().chain(presets).for_each(|route| route.form = None);
        self.has_forms = false;
    }

    pub fn requirements(&self) -> impl Iterator<Item = &TokenRequirement> {
        self.routes.iter().filter_map(|route| route.requirement.as_ref())
    }

    /// The strictest settings over every way that an upstream might read the path and the query.
    pub fn settings(&self, host: &str, method: &str, path: &Path<'_>) -> RouteSettings<'_> {
        if !self.has_queries {
            return self.over_readings(host, method, path, &|_| true);
        }
        let with_query =
            |query: &Vec<u8>| self.over_readings(host, method, path, &|route| route.target.matches_query(query));
        path.query_readings().iter().map(with_query).reduce(RouteSettings::stricter).unwrap_or(self.of_the_site())
    }

    fn of_the_site(&self) -> RouteSettings<'_> {
        let gate = (self.site == Mode::Gate).then_some(Gate::Site);
        RouteSettings { mode: self.site, gate, human: None, form: None, requirement: None, preset: None }
    }

    fn over_readings(
        &self,
        host: &str,
        method: &str,
        path: &Path<'_>,
        fits_query: &dyn Fn(&Route) -> bool,
    ) -> RouteSettings<'_> {
        let site = self.of_the_site();
        if path.is_unreadable() {
            return self.routes.iter().map(Route::settings).fold(site, RouteSettings::stricter);
        }
        let settings_of = |reading| {
            let may_match = self.filter.may_match(reading);
            let fits = |route: &Route| {
                (may_match || !route.target.has_path_regex())
                    && route.target.matches(host, method, reading)
                    && fits_query(route)
            };
            let own = self.routes.iter().find(|route| fits(route));
            let settings = own.map_or(site, Route::settings);
            // The operator's route comes first, unless it only sets the mode of a whole host.
            let mut presets = self.presets.iter().filter(|_| own.is_none_or(|route| route.target.is_site_wide()));
            presets.find(|(_, route)| fits(route)).map_or(settings, |(name, route)| route.refine(name, settings))
        };
        path.readings().map(settings_of).reduce(RouteSettings::stricter).unwrap_or(site)
    }
}
