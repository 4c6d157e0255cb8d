//! The dashboard, its JSON API and the metrics.
//!
//! No call takes a body: on some hosts the headers, credentials and all, would go to the upstream first.

mod access;
mod bans;
mod decisions;
mod metrics;
mod overview;

use std::borrow::Cow;

use serde_json::json;

use super::decision::Reply;
use super::visit::Visit;
use crate::config::Admin;
use crate::pages::admin;
use access::Operator;

/// What a call gives, or its refusal.
type Served = Result<Reply, Reply>;

impl<'a> Visit<'a> {
    /// `None` wherever the dashboard does not exist for this client.
    #[cold]
    pub fn serve_admin(&self, name: &[u8]) -> Option<Reply> {
        let admin = self.admin().filter(|admin| admin.allow.is_empty() || self.is_allow_listed(admin))?;
        let reply = match (name.strip_prefix(b"admin/api/"), name) {
            (Some(call), _) => self.serve_api(admin, call).unwrap_or_else(|refusal| refusal),
            (_, b"admin" | b"admin/") if admin.password_hash.is_some() && self.request.is_read() => {
                let (html, policy) =
                    admin::page(if self.login(admin).is_some() { admin::DASHBOARD } else { admin::LOGIN });
                Reply::new(200, "text/html; charset=utf-8", html).with("content-security-policy", policy)
            }
            _ => return None,
        };
        Some(
            reply
                .with("x-robots-tag", "noindex")
                .with("referrer-policy", "same-origin")
                .with("cross-origin-opener-policy", "same-origin")
                .with("cross-origin-resource-policy", "same-origin"),
        )
    }

    fn admin(&self) -> Option<&'a Admin> {
        self.policy.admin.as_ref().filter(|admin| admin.host.as_ref().is_none_or(|host| *host == self.request.host))
    }

    /// A listed address that forwards for someone else is an undeclared proxy, and speaks for anyone.
    fn is_allow_listed(&self, admin: &Admin) -> bool {
        let request = &self.request;
        admin.allow.contains(request.address.ip())
            && !self.policy.proxies.client_forwards(request.peer, request.address, request.headers)
    }

    fn serve_api(&self, admin: &Admin, call: &[u8]) -> Served {
        if (self.request.method, call) == ("POST", b"login") {
            return self.log_in(admin);
        }
        let operator = self.operator(admin)?;
        if !matches!(self.request.headers.text("content-length"), "" | "0") {
            return Err(error(400, "No call takes a body: put its parameters in the query."));
        }
        match (self.request.method, call, operator) {
            ("POST", b"logout", Operator::LoggedIn(login)) => Ok(self.log_out(login)),
            ("GET", b"overview", _) => self.overview(operator),
            ("GET", b"decisions", _) => self.list_decisions(),
            ("GET", b"bans", _) => self.list_bans(),
            ("PUT", b"bans", _) => self.set_ban(),
            ("DELETE", b"bans", _) => self.lift_ban(),
            ("POST", b"bans", _) => self.import_bans(),
            _ => Err(error(404, "There is no such call.")),
        }
    }

    /// An empty one counts as absent.
    fn parameter(&self, name: &str) -> Option<Cow<'a, str>> {
        let mut pairs = form_urlencoded::parse(self.request.path.query);
        pairs.find(|(key, value)| key == name && !value.trim().is_empty()).map(|(_, value)| value)
    }

    fn number(&self, name: &str) -> Result<Option<u32>, Reply> {
        self.parameter(name)
            .map(|text| text.parse().map_err(|_| error(400, &format!("{name}: expected a whole number"))))
            .transpose()
    }

    /// The parameter, if it is one of `allowed`.
    fn choice(&self, name: &str, allowed: &[&'static str]) -> Result<Option<&'static str>, Reply> {
        let mistake = || error(400, &format!("{name}: expected one of {}", allowed.join(", ")));
        self.parameter(name)
            .map(|text| allowed.iter().copied().find(|word| *word == text).ok_or_else(mistake))
            .transpose()
    }

    /// A misspelt `seconds` must not make a ban permanent.
    fn takes_only(&self, names: &[&str]) -> Result<(), Reply> {
        let is_known = form_urlencoded::parse(self.request.path.query).all(|(key, _)| names.contains(&&*key));
        is_known.then_some(()).ok_or_else(|| error(400, &format!("this call takes only: {}", names.join(", "))))
    }
}

fn error(status: u16, message: &str) -> Reply {
    Reply::json(status, &json!({"error": message}))
}

fn download(reply: Reply, name: &str) -> Reply {
    reply.with("content-disposition", format!("attachment; filename=\"stile-{name}\""))
}
