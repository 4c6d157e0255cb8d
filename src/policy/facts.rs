//! What is known of a request before any state is read.

use super::routes::RouteSettings;
use super::{Policy, Site, trap};
use crate::config::{Mode, OwnCookie, TokenRequirement};
use crate::http::{Incoming, Meter, Request};
use crate::time::Seconds;
use crate::tokens::{Audience, Kind, Pass};

/// Plain data: the request, the policy, the site and the route that apply, and the time.
pub struct Facts<'a> {
    pub policy: &'a Policy,
    pub site: &'a Site,
    pub request: Request<'a>,
    pub route: RouteSettings<'a>,
    pub is_navigation: bool,
    /// The meter that the request claims to be on.
    pub meter: Meter,
    pub now: Seconds,
}

impl<'a> Facts<'a> {
    pub fn new(policy: &'a Policy, incoming: Incoming<'a>, now: Seconds) -> Self {
        let request = Request::parse(incoming, &policy.proxies);
        let site = policy.sites.for_host(&request.host);
        let mut route = site.routes.settings(&request.host, request.method, &request.path);
        if trap::is_followed(policy, &request, true) {
            route.mode = route.mode.max(Mode::Protect);
        }
        let is_navigation = request.is_navigation();
        Self { policy, site, route, is_navigation, meter: Meter::claimed_by(&request, is_navigation), request, now }
    }

    /// Whether refusals are carried out, and not only logged.
    pub fn enforces(&self) -> bool {
        self.route.mode.enforces()
    }

    /// Whether the route takes nothing but a human pass.
    pub fn requires_human(&self) -> bool {
        self.route.human.is_some()
    }

    /// What this route asks of a captcha token.
    pub fn token_requirement(&self) -> Option<&'a TokenRequirement> {
        self.route.requirement.or(self.policy.captcha.as_ref().map(|captcha| &captcha.requirement))
    }

    /// The challenge that earns a human pass.
    pub fn interactive_kind(&self) -> Kind {
        match self.policy.challenge.kind {
            Kind::Invisible => Kind::Click,
            kind => kind,
        }
    }

    /// The site that this client's tokens are bound to. The first versions are bound to its user agent too.
    pub fn audience(&self) -> Audience<'_> {
        let host = &self.request.host;
        Audience { site: self.policy.cookie.domain_for(host).unwrap_or(host), user_agent: &self.request.user_agent }
    }

    /// Those of Stile's cookies that the request carries, with their values.
    pub fn own_cookies(&self) -> impl Iterator<Item = (OwnCookie, &'a [u8])> {
        self.request.headers.cookie_pairs().filter_map(|pair| self.policy.cookie.recognise(pair))
    }

    pub fn wants_secure_cookie(&self) -> bool {
        // `Origin` still tells the truth where TLS ended at a proxy that did not say so.
        let is_https = || self.request.secure || self.request.headers.text("origin").starts_with("https:");
        self.policy.cookie.secure.unwrap_or_else(is_https)
    }

    /// The IPv4 address or IPv6 /64 that the client's counts are kept under.
    pub fn subscriber(&self) -> [u8; 16] {
        self.request.address.subscriber()
    }

    /// Such a request is counted apart, since any site can make a visitor's browser send it, without the visitor's pass.
    pub fn is_cross_site(&self) -> bool {
        self.request.is_made_by_another_site(self.is_navigation)
    }

    /// Whether its holder has had a pass for long enough that a crawler would rather take a fresh one.
    pub fn is_established(&self, pass: &Pass) -> bool {
        self.now >= pass.issued.saturating_add(self.policy.pass.established_seconds)
    }

    pub fn after(&self, span: Seconds) -> Seconds {
        self.now.saturating_add(span)
    }
}
