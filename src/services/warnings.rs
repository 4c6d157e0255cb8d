//! Warnings about the operator's set-up. Each is logged once, or seldom.

use std::cell::Cell;
use std::rc::Rc;

use serde_json::json;

use crate::policy::{Facts, Policy, Reason};
use crate::store::{self, SiteRecord, Table, Tables, UseRecord};
use crate::telemetry::Telemetry;
use crate::time::{HOUR, MINUTE, Seconds};

/// Anyone can send a forwarding header, so a public address is taken for a proxy only once
/// requests with the header outnumber those without by this many.
const PROXY_THRESHOLD: u32 = 20;

#[derive(Clone, Copy)]
pub enum InjectionObstacle {
    Encoding,
    SecurityPolicy,
    NoTransform,
}

pub struct Warnings {
    /// Each proxy warns of its own policy, so a fleet is not told of these records.
    local: Tables,
    shared: Table<UseRecord>,
    telemetry: Rc<Telemetry>,
    has_checked_policy: Cell<bool>,
    has_met_obstacle: [Cell<bool>; 3],
    forwarded_requests: Cell<u32>,
}

impl Warnings {
    pub(super) fn new(tables: &Tables, telemetry: &Rc<Telemetry>) -> Self {
        Self {
            local: tables.without_listener(),
            shared: tables.table(),
            telemetry: telemetry.clone(),
            has_checked_policy: Cell::new(false),
            has_met_obstacle: Default::default(),
            forwarded_requests: Cell::new(0),
        }
    }

    /// Logs the policy's warnings on the first call, unless another worker just has.
    pub fn check_policy(&self, policy: &Policy, now: Seconds) {
        if self.has_checked_policy.replace(true) {
            return;
        }
        // The tables can outlive a restart, after which the warnings must come again.
        let warnings = policy.warnings();
        let hash = self.local.salt().hash(&Vec::from_iter(warnings.iter().map(String::as_bytes))) as u32;
        let is_first = store::modify_pod(self.local.store(), "stile/warned1", |said: &mut [u32; 2]| {
            let is_first = said[0] != hash || now >= said[1];
            *said = if is_first { [hash, now.saturating_add(MINUTE)] } else { *said };
            is_first
        });
        for message in warnings.into_iter().filter(|_| is_first) {
            self.telemetry.log.warn("policy-warning", json!({"message": message}));
        }
    }

    /// Warns if requests seem to come through a proxy that `trusted_proxies` lacks.
    pub fn check_for_untrusted_proxy(&self, Facts { request, policy, .. }: &Facts<'_>) {
        let before = self.forwarded_requests.get();
        // When a trusted proxy names one client, there is no other hop that could be an untrusted proxy.
        let is_direct = request.address != request.peer
            && request.headers.items("x-forwarded-for").nth(1).is_none()
            && policy.proxies.header.is_none();
        if before >= PROXY_THRESHOLD || is_direct && before == 0 {
            return;
        }
        let count = match policy.proxies.client_forwards(request.peer, request.address, request.headers) {
            true if request.address.is_private() => PROXY_THRESHOLD,
            true => before + 1,
            false => before.saturating_sub(1),
        };
        self.forwarded_requests.set(count);
        let is_first =
            || SiteRecord::update(self.local.store(), |site| std::mem::replace(&mut site.warned_of_proxy, 1) == 0);
        if count >= PROXY_THRESHOLD && is_first() {
            let message = "This address forwards for others but is not in trusted_proxies, so all its visitors share one allowance.";
            let log = &self.telemetry.log;
            log.warn("untrusted-proxy", json!({"address": log.address(request.address), "message": message}));
        }
    }

    pub fn search_engine_refused(&self, reason: Reason, now: Seconds) {
        if is_first(&self.shared, "search", HOUR, now) {
            let message =
                "A search engine, or something that claims to be one, was refused because its ranges are not known.";
            self.telemetry.log.warn("search-engine-refused", json!({"reason": reason, "message": message}));
        }
    }

    pub fn unknown_vouch(&self, header: &str, now: Seconds) {
        if is_first(&self.local.table(), "vouch", HOUR, now) {
            let message =
                format!("The upstream sent {header} with a value other than human or revoke, and it was ignored.");
            self.telemetry.log.warn("unknown-vouch", json!({"message": message}));
        }
    }

    pub fn not_injected(&self, obstacle: InjectionObstacle) {
        let message = match obstacle {
            InjectionObstacle::Encoding => "The upstream compressed a page with something other than gzip.",
            InjectionObstacle::SecurityPolicy => "A page's Content-Security-Policy would stop the script or its calls.",
            InjectionObstacle::NoTransform => {
                "A page is marked no-transform. If all are, set probe.ignore_no_transform."
            }
        };
        if self.has_met_obstacle.get(obstacle as usize).is_some_and(|has_met| !has_met.replace(true)) {
            self.telemetry.log.warn("not-injected", json!({"message": message}));
        }
    }
}

/// Whether this is the first time in `span` that any worker has raised `subject`.
fn is_first(table: &Table<UseRecord>, subject: &str, span: Seconds, now: Seconds) -> bool {
    table.row(&[b"said", subject.as_bytes()]).update(now, |record| record.uses.add_within(1, now, span))
}
