//! What only the traffic as a whole shows: a surge, and a proxy that nobody declared.

use std::cell::Cell;

use serde_json::json;

use super::{Engine, World};
use crate::config::Event;
use crate::http::Request;
use crate::http::address::Address;
use crate::store::{SiteRecord, SurgeRecord, UseRecord};
use crate::time::{MINUTE, Seconds};

/// Anyone can send a forwarding header, so a public address must do it on most requests for a while.
const PROXY_SUSPICION: u32 = 20;

/// One worker's share of the site-wide counts. They reach the shared record on the tick, so that
/// workers do not queue for one key on every request.
#[derive(Default)]
pub struct Watch {
    views: Cell<u32>,
    proofs: Cell<u32>,
    surge_until: Cell<Seconds>,
    merged_at: Cell<Seconds>,
    has_warned: Cell<bool>,
    proxy_suspicion: Cell<u32>,
}

impl Watch {
    pub fn count_view(&self) {
        self.views.set(self.views.get().saturating_add(1));
    }

    pub fn count_proof(&self) {
        self.proofs.set(self.proofs.get().saturating_add(1));
    }

    pub fn surge_remaining(&self, now: Seconds) -> Seconds {
        self.surge_until.get().saturating_sub(now)
    }
}

impl Engine {
    /// Whether this is the first time in `span` that any worker has asked about `matter`.
    pub(super) fn is_first(&self, matter: &str, span: Seconds, World { now, store }: World<'_>) -> bool {
        self.salt
            .key::<UseRecord>(&[b"said", matter.as_bytes()])
            .update(store, now, |record| record.uses.add_within(1, now, span))
    }

    pub(super) fn warn_of_policy(&self, world: World<'_>) {
        let warnings = if self.watch.has_warned.replace(true) { Vec::new() } else { self.policy.warnings() };
        for message in warnings.into_iter().filter(|message| self.is_first(message, MINUTE, world)) {
            self.notices.warn("policy-warning", json!({"message": message}));
        }
    }

    pub(super) fn watch_for_surge(&self, World { now, store }: World<'_>) {
        let limits = self.policy.surge;
        let (views, proofs) = (self.watch.views.take(), self.watch.proofs.take());
        if self.watch.merged_at.replace(now) == now && (views, proofs) == (0, 0) {
            return;
        }
        let surge = self.salt.key::<SurgeRecord>(&[b"site"]).update(store, now, |surge| {
            if (views, proofs) != (0, 0) {
                let seen = surge.views.add_many(views, now, limits.window_seconds);
                let unproven = seen.saturating_sub(surge.proofs.add_many(proofs, now, surge.views.remaining(now)));
                let is_most = u64::from(unproven) * 100 >= u64::from(seen) * u64::from(limits.percent);
                // In a fleet the proofs' window may end a moment before the views'.
                let is_in_step = surge.views.remaining(now) > 3.min(limits.window_seconds / 2);
                if views > 0 && is_in_step && limits.pages > 0 && unproven >= limits.pages && is_most {
                    surge.until = surge.until.max(now.saturating_add(limits.hold_seconds));
                }
            }
            *surge
        });
        self.watch.surge_until.set(surge.until);
        let is_on = now < surge.until;
        match (SiteRecord::update(store, |site| std::mem::replace(&mut site.is_in_surge, is_on.into())) != 0, is_on) {
            (false, true) => self.announce(
                Event::SurgeBegins,
                now,
                json!({"views": surge.views.count(now), "proofs": surge.proofs.count(now)}),
            ),
            (true, false) => self.announce(Event::SurgeEnds, now, json!({})),
            _ => {}
        }
    }

    pub(super) fn watch_for_untrusted_proxy(&self, peer: Address, request: &Request<'_>, world: World<'_>) {
        let before = self.watch.proxy_suspicion.get();
        // A trusted proxy that names one client leaves nobody else to suspect.
        let is_named = request.address != peer
            && request.headers.items("x-forwarded-for").nth(1).is_none()
            && self.policy.proxies.header.is_none();
        if before >= PROXY_SUSPICION || is_named && before == 0 {
            return;
        }
        let suspicion = match self.policy.proxies.client_forwards(peer, request.address, request.headers) {
            true if request.address.is_private() => PROXY_SUSPICION,
            true => before + 1,
            false => before.saturating_sub(1),
        };
        self.watch.proxy_suspicion.set(suspicion);
        let is_first = || SiteRecord::update(world.store, |site| std::mem::replace(&mut site.warned_of_proxy, 1) == 0);
        if suspicion >= PROXY_SUSPICION && is_first() {
            self.notices.warn("untrusted-proxy", json!({
                "address": self.logged(request.address),
                "message": "This address forwards for others but is not in trusted_proxies, so all its visitors share one allowance.",
            }));
        }
    }
}
