//! Offences, and the bans that they come to.

use serde_json::json;

use super::holder::SPAN;
use super::visit::Visit;
use crate::state::{BanRecord, Offence};

impl Visit<'_> {
    /// One slip bans nobody: others may share the address.
    pub fn strike(&self, offence: Offence) {
        let limit = self.policy.bans.strikes;
        let strikes = if offence == Offence::Trap { limit.div_ceil(2) } else { 1 };
        if limit == 0 || !self.enforces() {
            return;
        }
        let is_out = self.sender_key().update(self.store, self.now, |sender| {
            let is_out = (0..strikes).map(|_| sender.strikes.add(self.now, SPAN)).max() >= Some(limit);
            if is_out {
                sender.strikes = Default::default();
            }
            is_out
        });
        if is_out {
            self.impose_ban(offence);
        }
    }

    pub fn impose_ban(&self, offence: Offence) {
        let (limits, first) = (self.policy.bans, self.policy.rate_limit.ban_seconds);
        if first == 0 || self.policy.allow.contains(self.request.address.ip()) {
            return;
        }
        let subscriber = self.request.address.subscriber();
        let imposed = self.engine.salt.key::<BanRecord>(&[&subscriber]).update(self.store, self.now, |ban| {
            let earlier = if self.now < ban.remembered_until { ban.count } else { 0 };
            let seconds =
                first.saturating_mul(limits.growth.saturating_pow(earlier.into())).min(limits.max_seconds.max(first));
            let until = self.after(seconds);
            let remembered_until = until.saturating_add(limits.memory_seconds);
            let count = earlier.saturating_add(1);
            let next =
                BanRecord { subscriber, since: self.now, until, remembered_until, count, offence: offence as u16 };
            (self.now >= ban.until).then(|| *ban = next).map(|()| next)
        });
        let Some(ban) = imposed else { return };
        self.address_key().update(self.store, self.now, |address| address.banned_until = ban.until);
        let address = self.request.address.to_string();
        self.engine.notices.warn(
            "ban",
            json!({"address": address, "reason": offence, "count": ban.count, "seconds": ban.until - self.now}),
        );
    }
}
