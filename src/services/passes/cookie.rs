//! The cookie that carries a pass.

use super::ShownPass;
use crate::policy::Facts;
use crate::services::histories::RETENTION;
use crate::time::DAY;
use crate::tokens::{Level, Pass};

/// The value of `Set-Cookie` for a pass.
pub fn cookie(facts: &Facts<'_>, pass: &Pass) -> String {
    let settings = &facts.policy.cookie;
    let token = pass.seal(&facts.policy.keys, facts.audience());
    // An expired browser pass opens nothing, but it still leads to the visitor's history.
    let kept = if pass.level == Level::Browser { pass.issued.saturating_add(RETENTION) } else { 0 };
    let age = pass.expires.max(kept).saturating_sub(facts.now);
    let mut header = format!("{}={token}; Max-Age={age}; Path=/; HttpOnly; SameSite=Lax", settings.name);
    if let Some(domain) = settings.domain_for(&facts.request.host) {
        header = header + "; Domain=" + domain;
    }
    if facts.wants_secure_cookie() {
        header += "; Secure";
    }
    header
}

/// A new cookie, if one is due. A human pass in use is extended, and any pass moves to the current secret.
pub fn renewal(facts: &Facts<'_>, ShownPass { pass, has_old_secret }: ShownPass) -> Option<String> {
    let lifetime = facts.policy.pass_lifetime(pass.level);
    if !facts.is_navigation {
        None
    } else if pass.level == Level::Human && facts.now.saturating_sub(pass.issued) >= DAY.min(lifetime / 2) {
        Some(cookie(facts, &Pass { issued: facts.now, expires: facts.after(lifetime), ..pass }))
    } else {
        has_old_secret.then(|| cookie(facts, &pass))
    }
}
