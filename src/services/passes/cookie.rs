//! The cookies that carry a pass. Each holds the same token, and reaches requests that the others do not.

use super::ShownPass;
use crate::config::{Cookie, OwnCookie};
use crate::policy::{Facts, Policy};
use crate::services::histories::RETENTION;
use crate::time::{DAY, Seconds};
use crate::tokens::{Audience, Level, Pass};

/// Each cookie costs a signature check, so only this many are read.
const MAX_COOKIES: usize = 8;

/// What the attributes of the cookies depend on in a request.
pub struct CookieScope {
    host: String,
    is_secure: bool,
    takes_secure_cookies: bool,
}

impl CookieScope {
    pub fn of(facts: &Facts<'_>) -> Self {
        let is_secure = facts.wants_secure_cookie();
        // Browsers send fetch metadata only where they take `Secure` cookies, as behind a TLS proxy that says nothing.
        let seems_secure = facts.policy.cookie.secure.is_none() && facts.request.headers.has("sec-fetch-site");
        Self { host: facts.request.host.clone(), is_secure, takes_secure_cookies: is_secure || seems_secure }
    }

    /// The values of `Set-Cookie` for a pass.
    pub fn cookies(&self, policy: &Policy, pass: &Pass, now: Seconds) -> Vec<String> {
        let site = policy.cookie.domain_for(&self.host).unwrap_or(&self.host);
        // An expired browser pass opens nothing, but it still leads to the visitor's history.
        let kept = if pass.level == Level::Browser { signed_at(policy, pass).saturating_add(RETENTION) } else { 0 };
        let token = pass.seal(&policy.keys, Audience { site, user_agent: "" });
        self.lines(&policy.cookie, &token, pass.expires.max(kept).saturating_sub(now))
    }

    pub fn expired_cookies(&self, policy: &Policy) -> Vec<String> {
        self.lines(&policy.cookie, "", 0)
    }

    fn lines(&self, settings: &Cookie, token: &str, age: Seconds) -> Vec<String> {
        let domain = settings.domain_for(&self.host).map(|domain| format!("; Domain={domain}")).unwrap_or_default();
        let line = |cookie, same_site: &str, security: &str| {
            format!(
                "{}={token}; Max-Age={age}; Path=/; HttpOnly{same_site}{domain}{security}",
                settings.name_of(cookie)
            )
        };
        let mut lines = vec![line(OwnCookie::Pass, "; SameSite=Lax", if self.is_secure { "; Secure" } else { "" })];
        if !self.is_secure {
            // `SameSite=None` needs https. With no attribute, a browser sends it as widely as it is willing to.
            lines.push(line(OwnCookie::PlainPass, "", ""));
        }
        if self.takes_secure_cookies {
            lines.push(line(OwnCookie::CrossSitePass, "; SameSite=None", "; Secure; Partitioned"));
        }
        lines
    }
}

pub fn cookies(facts: &Facts<'_>, pass: &Pass) -> Vec<String> {
    CookieScope::of(facts).cookies(facts.policy, pass, facts.now)
}

/// New cookies, if they are due. A human pass in use is extended, and any pass moves to the current format and secret.
pub fn renewal(facts: &Facts<'_>, ShownPass { pass, is_outdated }: ShownPass) -> Vec<String> {
    let lifetime = facts.policy.pass_lifetime(pass.level);
    let is_ageing =
        pass.level == Level::Human && facts.now.saturating_sub(signed_at(facts.policy, &pass)) >= DAY.min(lifetime / 2);
    if !facts.is_navigation || !is_ageing && !is_outdated {
        Vec::new()
    } else if is_ageing {
        cookies(facts, &Pass { expires: facts.after(lifetime), ..pass })
    } else {
        cookies(facts, &pass)
    }
}

/// When the pass was earned or last renewed. `issued` is when its holder first had one.
fn signed_at(policy: &Policy, pass: &Pass) -> Seconds {
    pass.issued.max(pass.expires.saturating_sub(policy.pass_lifetime(pass.level)))
}

/// The different tokens in the request's cookies.
pub(super) fn tokens<'a>(facts: &Facts<'a>) -> Vec<&'a [u8]> {
    let mut tokens = Vec::new();
    let passes = facts.own_cookies().filter(|(cookie, _)| match cookie {
        OwnCookie::Pass => true,
        // Some browsers send these with another site's images and scripts too, which must not spend the pass.
        OwnCookie::PlainPass | OwnCookie::CrossSitePass => facts.is_navigation || !facts.is_cross_site(),
        OwnCookie::Clearance | OwnCookie::Download => false,
    });
    for (_, token) in passes.take(MAX_COOKIES) {
        if !tokens.contains(&token) {
            tokens.push(token);
        }
    }
    tokens
}
