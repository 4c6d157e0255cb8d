//! A limit on one count, and what one request owes it.

use std::any::Any;

use super::counter::Count;
use super::{Counter, UrlMark};
use crate::http::{Delivery, Meter};
use crate::store::AddressRecord;
use crate::time::Seconds;

#[derive(Clone, Copy)]
pub struct Quota {
    pub(super) counter: Counter,
    limit: u32,
    window: Seconds,
    ends_at: Seconds,
    is_prepaid: Option<bool>,
    counts: fn(Delivery) -> bool,
    amount: u32,
    stop_at: Option<u32>,
    is_own: bool,
    pub(super) is_paced: bool,
    pub(super) url: Option<UrlMark>,
    on_disguise: Option<fn(&mut AddressRecord, Seconds)>,
    /// When the request was charged, if it has been.
    pub(super) charged_at: Option<Seconds>,
}

/// What is happening to the request.
#[derive(Clone, Copy)]
pub(super) enum Phase {
    Reserve(Meter),
    Settle { delivery: Delivery, may_be_withheld: bool },
    Withhold(Delivery),
    Cancel,
}

impl Quota {
    /// At most `limit` requests in `window`, whatever their answers.
    pub fn new(counter: Counter, limit: u32, window: Seconds) -> Self {
        Self {
            counter,
            limit,
            window,
            ends_at: Seconds::MAX,
            is_prepaid: None,
            counts: |_| true,
            amount: 1,
            stop_at: None,
            is_own: false,
            is_paced: false,
            url: None,
            on_disguise: None,
            charged_at: None,
        }
    }

    /// Counts only these answers, and in advance only the requests that claim one.
    pub fn counting(self, counts: fn(Delivery) -> bool) -> Self {
        Self { counts, ..self }
    }

    /// Says whether the request is charged in advance, whatever it claims.
    pub fn prepaid(self, is_prepaid: bool) -> Self {
        Self { is_prepaid: Some(is_prepaid), ..self }
    }

    /// Its window ends by this time.
    pub fn ending_at(self, ends_at: Seconds) -> Self {
        Self { ends_at, ..self }
    }

    pub fn costing(self, amount: u32) -> Self {
        Self { amount, ..self }
    }

    /// Refuses the request once the count has reached this, whether or not the request would add to it.
    /// With `None`, only a request that would add to it is refused, at the limit.
    pub fn stopping_at(self, stop_at: Option<u32>) -> Self {
        Self { stop_at, ..self }
    }

    /// The client's own quota keeps the charge for an answer that is withheld, since the upstream has done the work.
    pub fn own(self) -> Self {
        Self { is_own: true, ..self }
    }

    /// In a fleet, leaves room for what other proxies may have spent. Only one count of a record can be paced.
    pub fn paced(self) -> Self {
        Self { is_paced: true, ..self }
    }

    /// Charges for this URL only once. The quota must have its record to itself.
    pub fn once_for(self, url: UrlMark) -> Self {
        Self { url: Some(url), ..if url.is_new { self } else { self.prepaid(false) } }
    }

    /// `note` runs on the address's record when an answer is charged that its request did not claim.
    pub fn on_disguise(self, note: fn(&mut AddressRecord, Seconds)) -> Self {
        Self { on_disguise: Some(note), ..self }
    }

    pub fn is_for_new_url(&self) -> bool {
        self.url.is_some_and(|url| url.is_new)
    }

    pub(super) fn shares_record(&self, other: &Self) -> bool {
        self.counter.record() == other.counter.record()
    }

    /// Whether the request should stand charged after this phase.
    pub(super) fn is_due(&self, phase: Phase) -> bool {
        match phase {
            Phase::Reserve(meter) => self.is_prepaid.unwrap_or_else(|| (self.counts)(meter.into())),
            Phase::Settle { delivery, .. } => (self.counts)(delivery),
            Phase::Withhold(delivery) => self.is_own && (self.counts)(delivery),
            Phase::Cancel => false,
        }
    }

    pub(super) fn changes_in(&self, phase: Phase) -> bool {
        self.is_due(phase) != self.charged_at.is_some()
    }

    /// The count at which this phase fails, if it can.
    pub(super) fn bound(&self, phase: Phase) -> Option<u32> {
        let limit = (self.charged_at.is_none() && self.is_due(phase)).then_some(self.limit);
        match phase {
            Phase::Reserve(_) => self.stop_at.or(limit),
            Phase::Settle { may_be_withheld, .. } => limit.filter(|_| may_be_withheld),
            Phase::Withhold(_) | Phase::Cancel => None,
        }
    }

    /// Refunds the request if it stands charged, and otherwise charges it.
    pub(super) fn apply(&self, record: &mut dyn Any, phase: Phase, now: Seconds) {
        let length = |start: Seconds| self.window.min(self.ends_at.saturating_sub(start));
        match (self.counter.count(record), self.charged_at) {
            (Some(Count::Window(window)), None) => _ = window.add_many(self.amount, now, length(now)),
            (Some(Count::Window(window)), Some(at)) => window.refund(self.amount, at, length(at)),
            (Some(Count::Bucket(bucket, interval)), None) => bucket.add_ms(interval.cast_signed(), now),
            (Some(Count::Bucket(bucket, interval)), Some(_)) => bucket.add_ms(-interval.cast_signed(), now),
            (None, _) => {}
        }
        if let Some((note, address)) = self.on_disguise.zip(record.downcast_mut())
            && self.charged_at.is_none()
            && !matches!(phase, Phase::Reserve(_))
        {
            note(address, now);
        }
    }
}
