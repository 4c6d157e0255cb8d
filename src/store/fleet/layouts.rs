//! Which fields of which records are shared. Redis stores them by position, so add to the end only.

use super::field::{Field, Part};
use crate::config::Policy;
use crate::store::stats::StatsRecord;
use crate::store::table::{PINNED, Record};
use crate::store::{
    AddressRecord, ClientRecord, DeviceRecord, History, JobRecord, PassRecord, ReputationRecord, Salt, SenderRecord,
    Store, SurgeRecord, TokenRecord, TraceRecord, UseRecord,
};
use crate::time::Seconds;
use Field::{Bits, Count, Until, Whole};

const NEVER: u32 = 0;
const ALWAYS: u32 = 1;

/// Ahead of any address, and behind a revocation.
const FEW_AND_NEEDED: u32 = PINNED - 1;

/// The totals at which a client is refused, and so at which other proxies must hear of it.
#[derive(Clone, Copy)]
pub struct Limits {
    address: [u32; 7],
    pass: [u32; 3],
}

impl Limits {
    pub fn of(Policy { allowance, rate_limit, pass, links, .. }: &Policy) -> Self {
        Self {
            address: [
                allowance.pages,
                allowance.agent_pages,
                allowance.requests,
                rate_limit.requests,
                pass.per_address,
                pass.limited_per_address,
                links.clicks_per_minute,
            ],
            pass: [pass.limited_pages.min(pass.browser_pages), pass.human_pages, pass.requests_per_minute],
        }
    }
}

pub trait Shared {
    /// In Redis keys. Empty for a record that stays on its proxy.
    const NAME: &str = "";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        Vec::new()
    }

    /// When not all can be sent, the highest go first. `weight` is the record's own.
    fn urgency(weight: u32) -> u32 {
        weight
    }
}

impl Shared for DeviceRecord {}
impl Shared for TraceRecord {}

impl Shared for AddressRecord {
    const NAME: &str = "address";

    fn fields(
        &mut self,
        &Limits { address: [pages, agent_pages, requests, rate, passes, limited, clicks], .. }: &Limits,
    ) -> Vec<Field<'_>> {
        vec![
            Count(&mut self.pages.served, pages),
            Until(&mut self.pages.disguised_until, false),
            Count(&mut self.agent_pages.served, agent_pages),
            Until(&mut self.agent_pages.disguised_until, false),
            Count(&mut self.forwarded, requests),
            Count(&mut self.asked, rate),
            Count(&mut self.passes, passes),
            Count(&mut self.limited_passes, limited),
            Count(&mut self.clicks, clicks),
            Until(&mut self.marked_until, false),
        ]
    }
}

impl Shared for ClientRecord {
    const NAME: &str = "client";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        let ends = [&mut self.blocked_until, &mut self.trapped_until, &mut self.suspect_until, &mut self.bot_until];
        [Count(&mut self.wrong_answers, ALWAYS)].into_iter().chain(ends.map(|end| Until(end, false))).collect()
    }

    fn urgency(weight: u32) -> u32 {
        weight.saturating_mul(1000).min(FEW_AND_NEEDED - 1)
    }
}

impl Shared for PassRecord {
    const NAME: &str = "pass";

    fn fields(&mut self, &Limits { pass: [pages, human_pages, rate], .. }: &Limits) -> Vec<Field<'_>> {
        vec![
            Count(&mut self.pages.served, pages),
            Until(&mut self.pages.disguised_until, false),
            Count(&mut self.human_pages.served, human_pages),
            Until(&mut self.human_pages.disguised_until, false),
            Count(&mut self.requests, rate),
            Bits(&mut self.networks.until, &mut self.networks.seen),
            Until(&mut self.revoked_until, true),
            Until(&mut self.doubted_until, true),
        ]
    }
}

impl Shared for SenderRecord {
    const NAME: &str = "sender";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        let counts = self.submissions.0.iter_mut().chain([&mut self.tokens, &mut self.strikes]);
        counts.map(|window| Count(window, ALWAYS)).chain([Until(&mut self.doubted_until, false)]).collect()
    }

    fn urgency(weight: u32) -> u32 {
        weight.saturating_mul(400)
    }
}

impl Shared for UseRecord {
    const NAME: &str = "use";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![Count(&mut self.uses, ALWAYS)]
    }

    fn urgency(weight: u32) -> u32 {
        (weight >> 20) * 400
    }
}

impl Shared for TokenRecord {
    const NAME: &str = "token";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![Until(&mut self.until, false)]
    }
}

impl Shared for History {
    const NAME: &str = "history";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![Whole { revision: self.revision.into(), until: self.until, bytes: bytemuck::bytes_of_mut(self) }]
    }

    fn urgency(_: u32) -> u32 {
        300
    }
}

impl Shared for ReputationRecord {
    const NAME: &str = "reputation";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        self.0
            .iter_mut()
            .map(|said| Whole { revision: said.until, until: said.until, bytes: bytemuck::bytes_of_mut(said) })
            .collect()
    }
}

/// Only a service's daily budget; each proxy does its own jobs.
impl Shared for JobRecord {
    const NAME: &str = "calls";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![Count(&mut self.calls, ALWAYS)]
    }
}

impl Shared for SurgeRecord {
    const NAME: &str = "surge";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        vec![Count(&mut self.views, NEVER), Count(&mut self.proofs, NEVER), Until(&mut self.until, true)]
    }
}

impl Shared for StatsRecord {
    const NAME: &str = "stats";

    fn fields(&mut self, _: &Limits) -> Vec<Field<'_>> {
        self.0.as_flattened_mut().iter_mut().map(|window| Count(window, NEVER)).collect()
    }

    fn urgency(_: u32) -> u32 {
        FEW_AND_NEEDED
    }
}

/// Takes in a record as Redis holds it. One that this release does not know is left alone.
pub fn merge(key: &str, parts: &[Part], salt: Salt, limits: &Limits, store: &dyn Store, now: Seconds) {
    let Some((table, Ok(name))) = key.split_once(':').map(|(table, name)| (table, u128::from_str_radix(name, 16)))
    else {
        return;
    };
    let absorb = |mut fields: Vec<Field<'_>>| {
        for part in parts.iter().filter(|part| now < part.until) {
            fields.get_mut(part.field).into_iter().for_each(|field| field.merge(part, now));
        }
    };
    fn into<R: Record>(
        salt: Salt,
        name: u128,
        limits: &Limits,
        store: &dyn Store,
        now: Seconds,
        absorb: &dyn Fn(Vec<Field<'_>>),
    ) {
        salt.named::<R>(name).update_here(store, now, &mut |record| absorb(record.fields(limits)));
    }
    let into = match table {
        AddressRecord::NAME => into::<AddressRecord>,
        ClientRecord::NAME => into::<ClientRecord>,
        PassRecord::NAME => into::<PassRecord>,
        SenderRecord::NAME => into::<SenderRecord>,
        UseRecord::NAME => into::<UseRecord>,
        TokenRecord::NAME => into::<TokenRecord>,
        History::NAME => into::<History>,
        ReputationRecord::NAME => into::<ReputationRecord>,
        JobRecord::NAME => into::<JobRecord>,
        SurgeRecord::NAME => into::<SurgeRecord>,
        StatsRecord::NAME => into::<StatsRecord>,
        _ => return,
    };
    into(salt, name, limits, store, now, &absorb);
}
