//! Logging in and out, and knowing an operator.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::json;

use super::{Served, error};
use crate::config::Admin;
use crate::engine::decision::Reply;
use crate::engine::visit::Visit;
use crate::store::{Key, UseRecord};
use crate::time::{DAY, MINUTE, Seconds};
use crate::tokens::{Audience, Login};

/// Attempts, and the span that they are counted over.
const FROM_ONE_ADDRESS: (u32, Seconds) = (5, 15 * MINUTE);
/// Each check holds a worker for tens of milliseconds.
const FROM_ALL_STRANGERS: [(u32, Seconds); 2] = [(3, 1), (20, MINUTE)];

/// For so long an address that logged in is no stranger, so that guessers cannot lock it out.
const FAMILIAR: Seconds = 10 * DAY;

#[derive(Clone, Copy)]
pub enum Operator {
    Bearer,
    LoggedIn(Login),
}

impl Operator {
    /// Only a page that can read the API's answers knows it.
    pub fn csrf(self) -> String {
        if let Self::LoggedIn(login) = self { URL_SAFE_NO_PAD.encode(login.id) } else { String::new() }
    }
}

impl Visit<'_> {
    pub(super) fn operator(&self, admin: &Admin) -> Result<Operator, Reply> {
        if self.has_token(admin) {
            return Ok(Operator::Bearer);
        }
        let operator =
            Operator::LoggedIn(self.login(admin).ok_or_else(|| unauthorised("Log in, or send the bearer token."))?);
        let is_own = self.request.headers.text("x-stile-csrf") == operator.csrf() && self.request.is_same_origin();
        if self.request.is_read() || is_own {
            Ok(operator)
        } else {
            Err(error(403, "This call did not come from the dashboard."))
        }
    }

    pub(super) fn has_token(&self, admin: &Admin) -> bool {
        let shown = self.request.headers.text("authorization").split_once(' ');
        shown.is_some_and(|(scheme, token)| scheme.eq_ignore_ascii_case("bearer") && admin.is_token(token.trim()))
    }

    pub(super) fn login(&self, admin: &Admin) -> Option<Login> {
        let (name, audience) = (self.login_cookie_name(), self.login_audience(admin)?);
        let mut logins = self
            .request
            .headers
            .cookies(&name)
            .take(4)
            .filter_map(|token| Login::open(token, &self.policy.keys, audience));
        logins.find(|login| {
            self.now < login.expires && self.tally("logged out", &login.id).read(self.store).uses.count(self.now) == 0
        })
    }

    pub(super) fn log_in(&self, admin: &Admin) -> Served {
        let audience = self.login_audience(admin).ok_or_else(|| unauthorised("No password is set."))?;
        // Another site cannot set this header, so it cannot spend a visitor's attempts either.
        let password =
            self.request.headers.get("x-stile-password").ok_or_else(|| error(400, "x-stile-password is missing."))?;
        let address = self.request.address.subscriber();
        let (attempts, familiar) = (self.tally("login attempts", &address), self.tally("logged in", &address));
        self.take_attempt(attempts, FROM_ONE_ADDRESS)?;
        if familiar.read(self.store).uses.count(self.now) == 0 {
            let taken = FROM_ALL_STRANGERS
                .into_iter()
                .try_for_each(|limit| self.take_attempt(self.tally("all logins", &limit.1.to_le_bytes()), limit));
            taken.inspect_err(|_| attempts.update(self.store, self.now, |record| record.uses.take_back()))?;
        }
        let details = json!({"address": self.engine.logged(self.request.address)});
        if !admin.is_password(&percent_encoding::percent_decode(password).collect::<Vec<_>>()) {
            self.engine.notices.warn("admin-login-failed", details);
            return Err(unauthorised("That is not the password."));
        }
        self.engine.notices.warn("admin-login", details);
        attempts.update(self.store, self.now, |record| record.uses.take_back());
        familiar.update(self.store, self.now, |record| record.uses.add(self.now, FAMILIAR));
        let login = Login { id: self.engine.entropy.id(), expires: self.after(admin.session_seconds) };
        Ok(self.with_login_cookie(&login.seal(&self.policy.keys, audience), admin.session_seconds))
    }

    pub(super) fn log_out(&self, login: Login) -> Reply {
        let left = login.expires.saturating_sub(self.now);
        // Counted many times over, so that no flood of stamps displaces it.
        self.tally("logged out", &login.id)
            .update(self.store, self.now, |record| record.uses.add_many(100, self.now, left));
        self.with_login_cookie("", 0)
    }

    fn take_attempt(&self, key: Key<UseRecord>, (limit, span): (u32, Seconds)) -> Result<(), Reply> {
        let wait = key.update(self.store, self.now, |record| {
            (!record.uses.add_within(limit, self.now, span)).then(|| record.uses.remaining(self.now))
        });
        wait.map_or(Ok(()), |wait| {
            Err(error(429, &format!("Too many attempts. Try again in {wait} s.")).with("retry-after", wait.to_string()))
        })
    }

    fn tally(&self, what: &str, whose: &[u8]) -> Key<UseRecord> {
        self.engine.salt.key(&[what.as_bytes(), whose])
    }

    /// Bound to the password, so that changing it ends every login.
    fn login_audience<'s>(&'s self, admin: &'s Admin) -> Option<Audience<'s>> {
        Some(Audience { site: &self.request.host, user_agent: admin.password_hash.as_deref()? })
    }

    /// A `__Host-` cookie could not be kept to the dashboard's path.
    fn login_cookie_name(&self) -> String {
        format!("{}-admin", self.policy.cookie.name.replace("__Host-", "__Secure-"))
    }

    fn with_login_cookie(&self, token: &str, age: Seconds) -> Reply {
        let (name, prefix) = (self.login_cookie_name(), &self.policy.url_prefix);
        let secure = if self.wants_secure_cookie() { "; Secure" } else { "" };
        let cookie = format!("{name}={token}; Max-Age={age}; Path={prefix}admin; HttpOnly; SameSite=Strict{secure}");
        Reply::json(200, &json!({})).with_cookie(Some(cookie))
    }
}

pub fn unauthorised(message: &str) -> Reply {
    error(401, message).with("www-authenticate", "Bearer")
}
