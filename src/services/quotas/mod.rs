//! The one way to count: reserve a request on all its quotas, and settle the receipt by what was delivered.
//!
//! A request is charged in advance for what it claims to want, so that requests in flight cannot
//! overdraw a budget. Its headers can lie, so the answer has the last word.

mod counter;
mod pacing;
mod quota;
mod urls;

use std::any::Any;

pub use counter::Counter;
pub use quota::Quota;
pub use urls::UrlMark;

use crate::http::{Delivery, Meter};
use crate::policy::Policy;
use crate::store::Tables;
use crate::time::Seconds;
use pacing::Pacing;
use quota::Phase;

pub struct Quotas {
    tables: Tables,
    pacing: Pacing,
}

/// The quotas that a request needs, and the meter that it claims. Quotas of one record must stand together.
pub struct Reservation(pub Vec<Quota>, pub Meter);

/// What a request has been charged.
#[derive(Default)]
pub struct Receipt {
    quotas: Vec<Quota>,
    pub claimed: Meter,
}

/// A quota has no room.
#[derive(Clone, Copy)]
pub struct Wait {
    pub seconds: Seconds,
    pub counter: Counter,
    pub count: u32,
}

impl Reservation {
    /// The receipt of a request that is let in with no check, and charged only by its answer.
    pub fn unchecked(self) -> Receipt {
        Receipt { quotas: self.0, claimed: self.1 }
    }

    fn on_first_record(&self) -> &[Quota] {
        self.0.chunk_by(Quota::shares_record).next().unwrap_or_default()
    }
}

impl Quotas {
    pub(super) fn new(policy: &Policy, tables: &Tables) -> Self {
        Self { tables: tables.clone(), pacing: Pacing::new(policy, tables) }
    }

    /// Charges all the quotas, or none.
    pub fn reserve(&self, reservation: Reservation, now: Seconds) -> Result<Receipt, Wait> {
        self.reserve_from(0, reservation, now)
    }

    /// The first half of `reserve`, for a caller that is updating the first quota's record anyway.
    /// It changes only `record`, so the update may run again. If it succeeds, `complete` must follow.
    pub fn begin(&self, reservation: &Reservation, record: &mut dyn Any, now: Seconds) -> Result<(), Wait> {
        self.change(record, reservation.on_first_record(), Phase::Reserve(reservation.1), now)
    }

    pub fn complete(&self, mut reservation: Reservation, now: Seconds) -> Result<Receipt, Wait> {
        let (done, phase) = (reservation.on_first_record().len(), Phase::Reserve(reservation.1));
        reservation.0.iter_mut().take(done).for_each(|quota| self.confirm(quota, phase, now));
        self.reserve_from(done, reservation, now)
    }

    /// Corrects the charge, and undoes every mark that went with a refund. If the answer `may_be_withheld` and
    /// a quota has no room for it, only the client's own quotas keep the charge. Otherwise it overdraws the quota.
    pub fn settle(
        &self,
        mut receipt: Receipt,
        delivery: Delivery,
        may_be_withheld: bool,
        now: Seconds,
    ) -> Result<(), Wait> {
        self.post(&mut receipt.quotas, Phase::Settle { delivery, may_be_withheld }, now).inspect_err(|_| {
            let _ = self.post(&mut receipt.quotas, Phase::Withhold(delivery), now);
        })
    }

    /// Undoes the whole charge, for a request that the upstream will not get.
    pub fn cancel(&self, mut receipt: Receipt, now: Seconds) {
        let _ = self.post(&mut receipt.quotas, Phase::Cancel, now);
    }

    /// Asking charges nothing.
    pub fn has_room(&self, quota: &Quota, now: Seconds) -> bool {
        let mut has_room = true;
        quota.counter.update(&self.tables, now, &mut |record| {
            has_room = self.check(record, quota, Phase::Reserve(Meter::Data), now).is_ok();
        });
        has_room
    }

    fn reserve_from(&self, start: usize, reservation: Reservation, now: Seconds) -> Result<Receipt, Wait> {
        let mut receipt = reservation.unchecked();
        match self.post(receipt.quotas.get_mut(start..).unwrap_or_default(), Phase::Reserve(receipt.claimed), now) {
            Ok(()) => Ok(receipt),
            Err(wait) => {
                self.cancel(receipt, now);
                Err(wait)
            }
        }
    }

    /// Charges and refunds as the phase asks, in one update of each record. It stops at the first that has no room.
    fn post(&self, quotas: &mut [Quota], phase: Phase, now: Seconds) -> Result<(), Wait> {
        for quotas in quotas.chunk_by_mut(Quota::shares_record) {
            let is_affected = |quota: &&Quota| quota.changes_in(phase) || quota.bound(phase).is_some();
            let Some(first) = quotas.iter().find(is_affected) else { continue };
            if first.url.is_some_and(|url| url.waives(first.is_due(phase), &self.tables, now)) {
                continue;
            }
            let mut result = Ok(());
            first.counter.update(&self.tables, now, &mut |record| result = self.change(record, quotas, phase, now));
            result?;
            quotas.iter_mut().for_each(|quota| self.confirm(quota, phase, now));
        }
        Ok(())
    }

    fn change(&self, record: &mut dyn Any, quotas: &[Quota], phase: Phase, now: Seconds) -> Result<(), Wait> {
        quotas.iter().try_for_each(|quota| self.check(record, quota, phase, now))?;
        quotas.iter().filter(|quota| quota.changes_in(phase)).for_each(|quota| quota.apply(record, phase, now));
        Ok(())
    }

    fn check(&self, record: &mut dyn Any, quota: &Quota, phase: Phase, now: Seconds) -> Result<(), Wait> {
        let Some((bound, own)) = quota.bound(phase).zip(quota.counter.count(record)) else { return Ok(()) };
        // A page's assets are never held up for what other proxies may have spent.
        let is_paced = quota.is_paced && !matches!(phase, Phase::Reserve(Meter::Asset));
        let count = own.level(now);
        let seconds = match (count < bound && is_paced).then(|| self.pacing.unsynced(quota.counter)).flatten() {
            Some(unsynced) if count.saturating_add(unsynced.count(now)) >= bound => unsynced.remaining(now),
            _ if count >= bound => own.wait(bound, now),
            _ => return Ok(()),
        };
        Err(Wait { seconds, counter: quota.counter, count })
    }

    /// Does what must follow a change of the quota's record, and must not run twice.
    fn confirm(&self, quota: &mut Quota, phase: Phase, now: Seconds) {
        if !quota.changes_in(phase) {
            return;
        }
        if quota.is_paced {
            self.pacing.note(quota.counter, quota.charged_at, now);
        }
        quota.charged_at = quota.charged_at.xor(Some(now));
        quota.url.filter(|_| quota.charged_at.is_some()).inspect(|url| url.set(&self.tables, now));
    }
}
