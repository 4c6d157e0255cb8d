//! The dashboard, its JSON API and the metrics.
//!
//! No call takes a body: on some hosts the headers, credentials and all, would go to the upstream first.

mod access;
mod ban_file;
mod ban_import;
mod bans;
mod crawl;
mod decisions;
mod metrics;
mod overview;
mod parameters;

use std::rc::Rc;

use serde_json::json;

use crate::config::AdminSettings;
use crate::fleet::Fleet;
use crate::http::Reply;
use crate::integrations::{Answer, Query};
use crate::pages::admin;
use crate::policy::Facts;
use crate::services::{Bans, Credit, Holders, Holds, Overloads, Services, Surge};
use crate::store::Tables;
use crate::telemetry::Telemetry;
use crate::time::Seconds;
use access::{Logins, Operator};
pub use ban_file::BanFile;
use bans::Editor;
pub use crawl::number as grouped;

/// What a call gives, or its refusal.
type ApiResult = Result<Reply, Reply>;

pub enum Served {
    Now(Reply),
    /// The host must answer this, and have the request served again.
    After(Query),
}

pub struct Admin {
    logins: Logins,
    bans: Rc<Bans>,
    credit: Rc<Credit>,
    holders: Rc<Holders>,
    holds: Rc<Holds>,
    overload: Rc<Overloads>,
    surge: Rc<Surge>,
    telemetry: Rc<Telemetry>,
    fleet: Option<Rc<Fleet>>,
}

impl Admin {
    pub fn new(tables: &Tables, services: &Services, fleet: Option<Rc<Fleet>>) -> Self {
        Self {
            logins: Logins::new(tables, &services.entropy, &services.telemetry),
            bans: services.bans.clone(),
            credit: services.credit.clone(),
            holders: services.holders.clone(),
            holds: services.holds.clone(),
            overload: services.overload.clone(),
            surge: services.surge.clone(),
            telemetry: services.telemetry.clone(),
            fleet,
        }
    }

    /// `name` is the path after the URL prefix. `None` wherever the dashboard does not exist for this client.
    #[cold]
    pub fn serve(&self, facts: &Facts<'_>, name: &[u8], answer: Option<Answer<'_>>) -> Option<Served> {
        if let Some(call) = name.strip_prefix(b"admin/api/").filter(|_| facts.request.is_operator) {
            return Some(self.call(facts, Operator::Bearer, call, answer).unwrap_or_else(Served::Now));
        }
        let settings =
            settings(facts).filter(|settings| settings.allow.is_empty() || access::is_allow_listed(facts, settings))?;
        let reply = match (name.strip_prefix(b"admin/api/"), name) {
            (Some(b"login"), _) if facts.request.method == "POST" => {
                let is_right = match answer {
                    Some(answer) => Ok(answer.status() == Some(200)),
                    None => match self.logins.begin(facts, settings) {
                        Ok(check) if facts.policy.native.is_some() => {
                            return Some(Served::After(Query::Password(check)));
                        }
                        check => check.map(|check| check.run()),
                    },
                };
                is_right
                    .and_then(|is_right| self.logins.finish(facts, settings, is_right))
                    .unwrap_or_else(|refusal| refusal)
            }
            (Some(call), _) => {
                let operator = self.logins.operator(facts, settings);
                match operator.and_then(|operator| self.call(facts, operator, call, answer)) {
                    Ok(Served::Now(reply)) | Err(reply) => reply,
                    Ok(later) => return Some(later),
                }
            }
            (_, b"admin" | b"admin/") if settings.password_hash.is_some() && facts.request.is_read() => {
                let is_logged_in = self.logins.current(facts, settings).is_some();
                let (html, policy) = admin::page(if is_logged_in { admin::DASHBOARD } else { admin::LOGIN });
                Reply::new(200, "text/html; charset=utf-8", html).with("content-security-policy", policy)
            }
            _ => return None,
        };
        Some(Served::Now(
            reply
                .with("x-robots-tag", "noindex")
                .with("referrer-policy", "same-origin")
                .with("cross-origin-opener-policy", "same-origin")
                .with("cross-origin-resource-policy", "same-origin"),
        ))
    }

    pub fn serve_metrics(&self, facts: &Facts<'_>) -> Option<Reply> {
        let settings = settings(facts)?;
        if !access::is_allow_listed(facts, settings) && !access::has_token(facts, settings) {
            return Some(access::unauthorised("Send the bearer token, or ask from an address in admin.allow."));
        }
        let text = metrics::render(&self.telemetry.statistics.totals(), &self.gauges(facts.now));
        Some(Reply::new(200, "text/plain; version=0.0.4; charset=utf-8", text))
    }

    pub fn gauges(&self, now: Seconds) -> Vec<(&'static str, u64)> {
        let [answer_ms, usual_ms] = self.overload.slowest_times(now).unwrap_or_default();
        let own = [
            ("surge", (self.surge.remaining(now) > 0).into()),
            ("bans", self.bans.count_in_force(now) as u64),
            ("groups_in_debt", self.credit.count_debtors() as u64),
            ("held", self.holds.current(now).len() as u64),
            ("overloaded", (self.overload.count_overloaded() > 0).into()),
            ("upstream_answer_milliseconds", answer_ms),
            ("upstream_usual_milliseconds", usual_ms),
        ];
        own.into_iter()
            .chain(self.fleet.as_ref().map(|fleet| ("fleet_connected", fleet.is_connected().into())))
            .collect()
    }

    fn ban_list<'a>(&'a self, facts: &'a Facts<'a>) -> Editor<'a> {
        Editor { facts, bans: &self.bans, holders: &self.holders, log: &self.telemetry.log }
    }

    fn call(
        &self,
        facts: &Facts<'_>,
        operator: Operator,
        call: &[u8],
        answer: Option<Answer<'_>>,
    ) -> Result<Served, Reply> {
        let request = &facts.request;
        if !matches!(request.headers.text("content-length"), "" | "0") {
            return Err(error(400, "No call takes a body: put its parameters in the query."));
        }
        let reply = match (request.method, call, operator) {
            ("POST", b"logout", Operator::LoggedIn(login)) => Ok(self.logins.log_out(facts, login)),
            ("GET", b"overview", _) => overview::serve(facts, operator, self),
            ("GET", b"decisions", _) => return decisions::serve(facts, self, answer),
            ("GET", b"bans", _) => self.ban_list(facts).list(),
            ("PUT", b"bans", _) => self.ban_list(facts).set(),
            ("DELETE", b"bans", _) => self.ban_list(facts).lift(),
            ("POST", b"bans", _) => self.ban_list(facts).import(),
            _ => Err(error(404, "There is no such call.")),
        };
        reply.map(Served::Now)
    }
}

/// `None` if there is no dashboard on the host that was asked for.
fn settings<'a>(facts: &Facts<'a>) -> Option<&'a AdminSettings> {
    facts.policy.admin.as_ref().filter(|admin| admin.host.as_ref().is_none_or(|host| *host == facts.request.host))
}

fn error(status: u16, message: &str) -> Reply {
    Reply::json(status, &json!({"error": message}))
}

fn download(reply: Reply, name: &str) -> Reply {
    reply.with("content-disposition", format!("attachment; filename=\"stile-{name}\""))
}
