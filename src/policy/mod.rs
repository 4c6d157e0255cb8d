//! The compiled policy: routes, rules and crawlers, how a request matches them, and what can be decided.

mod crawlers;
mod decision;
mod facts;
mod lists;
mod origin;
mod pattern;
mod prefilter;
mod presets;
mod publishers;
mod routes;
mod rules;
mod score;
mod sources;
mod supervisor;
mod target;
#[cfg(test)]
mod tests;
pub mod trap;
mod warnings;

use std::collections::BTreeMap;

pub use crawlers::{Crawler, Signer};
pub use decision::{Action, Decision, OwnedDecision, Reason, Verdict};
pub use facts::Facts;
pub use origin::{Country, Origin, country};
pub use presets::Preset;
pub use routes::Gate;
pub use rules::{Effect, Rule};
pub use score::{Assessment, Extra, Findings, Score};
pub use sources::{Ranges, Source, SourceKind};
pub use supervisor::Supervisor;

use crate::config::limits::{Allowance, BanSettings, PassSettings, RateLimit, SurgeSettings, Trap};
use crate::config::values::{networks, url_prefix};
use crate::config::{
    AdminSettings, Brand, Captcha, ChallengeSettings, Channel, ConfigError, Cookie, CreditSettings, Document,
    Environment, FleetSettings, FormSettings, Geo, Links, Logging, NewUrlSettings, OverloadSettings, Probe,
    ReputationProviderKind, ReputationSettings, RuleAction, Scoring, TokenRequirement, Treatment,
};
use crate::detect::agent::declared::Category;
use crate::http::AttributeSource;
use crate::http::address::Proxies;
use crate::networks::Networks;
use crate::time::{DAY, Seconds};
use crate::tokens::{Keys, Level};
use crawlers::Crawlers;
use prefilter::Prefilter;
use routes::{RouteDefaults, Routes};
use sources::Sources;

pub struct Policy {
    pub keys: Keys,
    pub routes: Routes,
    pub open_paths: bool,
    /// Whether programs that are not welcome by name may still take a few files.
    pub open_files: bool,
    /// In lower case.
    pub vouch_header: Option<String>,
    pub presets: Vec<&'static str>,
    pub proxies: Proxies,
    pub allow: Networks,
    pub deny: Networks,
    pub rules: Vec<Rule>,
    pub prefilter: Prefilter,
    pub welcome: Vec<Category>,
    pub bots: BTreeMap<Category, Treatment>,
    pub crawlers: Crawlers,
    pub sources: Vec<Source>,
    pub reputation: ReputationSettings,
    pub geo: Geo,
    pub ja4: AttributeSource,
    pub bans: BanSettings,
    pub trap: Trap,
    pub scoring: Scoring,
    pub allowance: Allowance,
    pub rate_limit: RateLimit,
    pub surge: SurgeSettings,
    pub credit: CreditSettings,
    /// In pages. It is 0 where credit is off.
    pub credit_floor: u32,
    pub new_urls: NewUrlSettings,
    pub overload: OverloadSettings,
    pub challenge: ChallengeSettings,
    pub pass: PassSettings,
    pub probe: Probe,
    pub links: Links,
    pub forms: FormSettings,
    has_form_settings: bool,
    pub captcha: Option<Captcha>,
    pub cookie: Cookie,
    pub brand: Brand,
    /// Starts and ends with a slash.
    pub url_prefix: String,
    pub log: Logging,
    pub admin: Option<AdminSettings>,
    pub alerts: Vec<Channel>,
    pub fleet: Option<FleetSettings>,
    /// Present under `stile run`, which the host tells.
    pub supervisor: Option<Supervisor>,
    lints: Vec<String>,
}

impl Policy {
    #[cold]
    pub fn from_json(bytes: &[u8], environment: Environment<'_>) -> Result<Self, ConfigError> {
        let mut document = Document::parse(bytes, environment)?;
        pattern::check_cost(&document)?;
        let has_form_settings = document.forms.is_some();
        let forms = document.forms.take().unwrap_or_default().check()?;
        let captcha = document.captcha(environment)?;
        let (mode, threshold) = (document.mode, document.links.threshold());
        let defaults = RouteDefaults { mode, threshold, forms: &forms, captcha: captcha.as_ref() };
        let mut sources = Sources::default();
        let reputation = document.reputation.compile(environment)?;
        let keys = document.keys(environment)?;
        let presets = Preset::load_all(&document.presets)?;
        let ignore_no_transform =
            document.probe.ignore_no_transform || presets.iter().any(|preset| preset.ignore_no_transform);
        let mut rules = compile_rules(&document, &reputation, &mut sources, environment)?;
        rules.extend(rules::compile_presets(&presets)?);
        Ok(Self {
            keys,
            proxies: document.proxies()?,
            routes: Routes::compile(&document.routes, &presets, &defaults)?,
            open_paths: document.open_paths.unwrap_or(true),
            // Whoever welcomes no kind of program means that.
            open_files: document.open_files.unwrap_or(!document.welcome().is_empty()),
            vouch_header: document.vouch_header()?,
            presets: presets.iter().map(|preset| preset.name).collect(),
            allow: networks("allow", &document.allow)?,
            deny: networks("deny", &document.deny)?,
            prefilter: Prefilter::of(&rules),
            rules,
            welcome: document.welcome(),
            crawlers: Crawlers::compile(&document.crawlers, &document.crawler_lists, &mut sources)?,
            sources: sources.0,
            reputation,
            bots: document.bots,
            geo: document.geo,
            ja4: document.ja4,
            bans: document.bans.check()?,
            trap: document.trap.check()?,
            scoring: document.scoring.compile()?,
            allowance: document.allowance.check()?,
            rate_limit: document.rate_limit.check()?,
            surge: document.surge.check()?,
            credit: document.credit,
            credit_floor: document.credit.floor(&document.surge, &document.allowance)?,
            challenge: document.challenge.check()?,
            pass: document.pass.check()?,
            new_urls: document.new_urls.compile(&document.allowance, &document.pass)?,
            overload: document.overload.check()?,
            probe: Probe { ignore_no_transform, ..document.probe },
            links: document.links.check()?,
            cookie: document.cookie.check()?,
            brand: document.brand.compile()?,
            url_prefix: url_prefix(document.url_prefix.as_deref().unwrap_or("/.stile/"))?,
            log: document.log,
            admin: document.admin.as_ref().map(|admin| admin.compile(environment)).transpose()?,
            fleet: document.fleet.as_ref().map(|fleet| fleet.compile(environment)).transpose()?,
            alerts: document.alerts.compile(environment)?,
            supervisor: None,
            lints: document.lints,
            forms,
            has_form_settings,
            captcha,
        })
    }

    /// How long the dashboard's counts and decisions are kept.
    pub fn history_seconds(&self) -> Seconds {
        self.fleet.as_ref().map_or(7 * DAY, |fleet| fleet.history_seconds)
    }

    pub fn pass_lifetime(&self, level: Level) -> Seconds {
        match level {
            Level::Barred => self.challenge.block_seconds,
            Level::Limited => self.pass.limited_seconds,
            Level::Browser => self.pass.browser_seconds,
            Level::Human => self.pass.human_seconds,
        }
    }

    pub fn keeps_decisions(&self) -> bool {
        self.admin.is_some() || self.fleet.is_some() || self.supervisor.is_some()
    }

    /// The captcha requirement that a challenge names.
    pub fn requirement(&self, id: u32) -> Option<&TokenRequirement> {
        self.captcha
            .iter()
            .map(|captcha| &captcha.requirement)
            .chain(self.routes.requirements())
            .find(|requirement| requirement.id == id)
    }
}

/// The operator's rules, followed by one for each list.
fn compile_rules(
    document: &Document,
    reputation: &ReputationSettings,
    sources: &mut Sources,
    environment: Environment<'_>,
) -> Result<Vec<Rule>, ConfigError> {
    let mut rules = rules::compile(&document.rules)?;
    let has_provider = reputation.providers.iter().any(|provider| provider.kind == ReputationProviderKind::Proxycheck);
    type Asks = fn(&Origin) -> bool;
    let facts: [(_, _, _, Asks); 3] = [
        ("geo.country", &document.geo.country, has_provider, Origin::asks_country),
        ("geo.asn", &document.geo.asn, has_provider, |origin| !origin.asns.is_empty()),
        ("ja4", &document.ja4, false, |origin| !origin.ja4.is_empty()),
    ];
    for (key, source, is_known_otherwise, asks) in facts {
        origin::check_source(source, key, !document.trusted_proxies.is_empty())?;
        let unanswerable =
            rules.iter().position(|rule| asks(&rule.origin)).filter(|_| source.is_absent() && !is_known_otherwise);
        if let Some(index) = unanswerable {
            return Err(ConfigError::new(
                format!("rules[{index}]"),
                format!("could never match: set `{key}` to say where that is read"),
            ));
        }
    }
    let mut listed = lists::compile(&document.lists, sources)?;
    if let Some(crowdsec) = &document.crowdsec {
        let [bans, captchas] = lists::compile_crowdsec(crowdsec, sources, environment)?;
        let challenges = listed.partition_point(|rule| rule.effect != Effect::Decide(RuleAction::Challenge));
        listed.splice(challenges..challenges, [bans, captchas]);
    }
    rules.extend(listed);
    Ok(rules)
}
