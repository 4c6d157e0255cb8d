//! Settings that load, but that the operator may regret.

use super::{Effect, Policy, Rule, Site};
use crate::config::{Mode, RuleAction, Treatment};
use crate::detect::agent::declared::Category;

impl Policy {
    pub fn warnings(&self) -> Vec<String> {
        let of_rules = |rules: &mut dyn Iterator<Item = &Rule>| {
            Vec::from_iter(
                rules
                    .enumerate()
                    .filter_map(|(index, rule)| Some(format!("rules[{index}]: {}", rule.target.warning()?))),
            )
        };
        let default = &self.sites.default;
        let of_listed = self.sites.iter().skip(1).flat_map(|site| {
            let routes = site.routes.warnings.iter().filter(|_| site.has_own_routes).cloned();
            routes
                .chain(of_rules(&mut site.own_rules().iter()))
                .map(|warning| format!("sites[{}].{warning}", site.index - 1))
        });
        let settings = self.risks().into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning.into());
        self.lints
            .iter()
            .cloned()
            .chain(self.search_warning())
            .chain(default.routes.warnings.clone())
            .chain(of_rules(&mut default.rules()))
            .chain(of_listed)
            .chain(settings)
            .collect()
    }

    /// Each warning comes with whether it applies, and starts with the key that it is about.
    fn risks(&self) -> Vec<(bool, &'static str)> {
        vec![
            (
                self.has_form_settings && !self.sites.iter().any(|site| site.routes.has_forms()),
                r#"forms: no route has a "form", so no form is protected."#,
            ),
            (
                self.proxies.trusted.is_vast(),
                "trusted_proxies: takes in much of the internet, where any client can then choose its own address.",
            ),
            (self.allow.is_vast(), "allow: takes in much of the internet, where nothing is then checked."),
            (self.deny.is_vast(), "deny: takes in much of the internet."),
            (self.scoring.block_at < 50, "scoring.block_at: under 50, one weak signal can turn a person away."),
            (self.challenge.difficulty > 20, "challenge.difficulty: over 20, a slow phone works for tens of seconds."),
            (
                !self.challenge.without_javascript,
                "challenge.without_javascript: when false, a challenged visitor without JavaScript has no way through.",
            ),
            (
                self.admin.as_ref().is_some_and(|admin| admin.allow.is_vast()),
                "admin.allow: takes in much of the internet, which can then read the metrics.",
            ),
            (
                self.trap.link && !self.probe.inject,
                "trap.link: the link goes in with the script, and `probe.inject` is false.",
            ),
            (
                self.crawlers.all.iter().any(|crawler| crawler.ranges.inline.is_vast()),
                "crawlers: a crawler's `ranges` take in much of the internet, where any impostor is then verified.",
            ),
            (
                self.crawlers
                    .all
                    .iter()
                    .any(|crawler| crawler.pages.is_some() && crawler.treatment == Some(Treatment::Allow)),
                r#"crawlers: `pages` applies only with "action": "limit"."#,
            ),
            (
                self.operators_rules().any(Rule::trusts_a_search_engines_name),
                "rules: a rule lets in whoever says Googlebot or bingbot. `crawlers` lets in only the real one.",
            ),
            (
                self.fleet.as_ref().is_some_and(|fleet| !fleet.has_password()),
                "fleet: has no `password`, so whoever can reach Webdis or Redis can ban and allow addresses.",
            ),
            (
                self.captcha.as_ref().is_some_and(|captcha| captcha.has_test_key),
                "captcha.secret: is the provider's published test key, which tells no bot from a person.",
            ),
            (self.probe.expose, "probe.expose: shows a bot which signals gave it away."),
        ]
    }

    fn operators_rules(&self) -> impl Iterator<Item = &Rule> {
        self.sites.default.rules().chain(self.sites.iter().flat_map(Site::own_rules))
    }

    fn search_warning(&self) -> Option<String> {
        let treatment = self.bots.get(&Category::Search);
        let is_welcome =
            treatment.map_or(self.welcome.contains(&Category::Search), |treatment| *treatment != Treatment::Block);
        let is_known = |agent: &&str| self.crawlers.named_in(agent).iter().any(|crawler| !crawler.ranges.is_absent());
        let unknown: Vec<_> = ["Googlebot", "bingbot"].into_iter().filter(|agent| !is_known(agent)).collect();
        let refuses_by_origin = self.operators_rules().any(|rule| {
            !rule.origin.is_empty() && matches!(rule.effect, Effect::Decide(RuleAction::Block | RuleAction::Challenge))
        });
        let obstacle = match self.sites.iter().map(|site| site.routes.strictest_mode()).max()? {
            Mode::Gate => "a gate shuts them out",
            Mode::Protect if refuses_by_origin => "a list or a rule on origin may shut them out",
            Mode::Protect if self.surge.pages > 0 => "a surge would shut them out while it lasts",
            _ => return None,
        };
        (is_welcome && !unknown.is_empty()).then(|| {
            format!(
                r#"crawlers: no ranges are known for {}, so {obstacle}. Set "crawler_lists": {{"official": true}}, or run `stile lists update`."#,
                unknown.join(" and ")
            )
        })
    }
}
