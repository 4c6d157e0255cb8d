//! The upstream's word on a visitor: a response header that raises their pass to human, or revokes it.

use super::ResponseEdits;
use crate::detect::Evidence;
use crate::http::Headers;
use crate::policy::{Facts, Policy};
use crate::services::Services;
use crate::services::passes::{CookieScope, Passes};
use crate::time::Seconds;
use crate::tokens::{Level, Pass};

/// What must be remembered of a request whose answer may have the header.
pub struct Visitor {
    scope: CookieScope,
    passes: Vec<Pass>,
}

impl Visitor {
    /// `None` unless the policy names a header.
    pub fn of(facts: &Facts<'_>, passes: &Passes) -> Option<Box<Self>> {
        facts.policy.vouch_header.as_ref()?;
        let passes = passes.shown(facts).into_iter().map(|shown| shown.pass).collect();
        Some(Box::new(Self { scope: CookieScope::of(facts), passes }))
    }

    /// Removes the header, and returns the cookies that it calls for.
    pub fn apply(
        &self,
        headers: Headers<'_>,
        edits: &mut ResponseEdits,
        now: Seconds,
        policy: &Policy,
        services: &Services,
    ) -> Vec<String> {
        let Some(name) = policy.vouch_header.as_ref().filter(|name| headers.has(name)) else { return Vec::new() };
        edits.private_header = Some(name.clone());
        let is_vouched = |pass: &Pass| pass.is_vouched() && services.passes.is_in_good_standing(pass, now);
        match headers.text(name).trim().to_ascii_lowercase().as_str() {
            "human" if self.passes.iter().any(is_vouched) => Vec::new(),
            "human" => {
                let expires = now.saturating_add(policy.pass_lifetime(Level::Human));
                let pass = Pass::vouched(services.entropy.id(), now, expires);
                // The application knows this person, so odd movements do not lower the pass again.
                services.histories.start(&pass, None, &Evidence::default(), true, now);
                self.scope.cookies(policy, &pass, now)
            }
            "revoke" => {
                self.passes.iter().for_each(|pass| services.passes.revoke(policy, pass, now));
                self.scope.expired_cookies(policy)
            }
            _ => {
                services.warnings.unknown_vouch(name, now);
                Vec::new()
            }
        }
    }
}
