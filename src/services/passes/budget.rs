//! The budget of one pass.

use crate::http::{Delivery, Meter};
use crate::policy::Facts;
use crate::services::{Counter, Quota};
use crate::store::{Key, PassRecord};
use crate::time::{Seconds, TEN_MINUTES};
use crate::tokens::{Level, Pass};

/// A request for an asset is refused only once this many false ones have overdrawn the data budget.
const FALSE_ASSETS: u32 = 100;
/// In pages. Data counts a quarter each.
const HEAVY_USE: u32 = 150;

#[derive(Clone, Copy)]
pub struct PassBudget {
    pub key: Key<PassRecord>,
    pub level: Level,
    /// The meter that the request is counted on in advance.
    pub meter: Meter,
    pub(super) data: u32,
    pub(super) requests_per_minute: u32,
    pub(super) pages: u32,
    pub(super) page_window: Seconds,
    pub(super) expires: Seconds,
}

impl PassBudget {
    pub(super) fn new(facts: &Facts<'_>, pass: &Pass, key: Key<PassRecord>) -> Self {
        let (settings, life) = (&facts.policy.pass, Seconds::MAX);
        // Only a human pass gets new pages. The others have one budget for their whole life.
        let (pages, page_window, data) = match pass.level {
            Level::Barred => (0, life, 0),
            Level::Limited => (settings.limited_pages, life, settings.limited_pages.saturating_mul(2)),
            Level::Browser => (settings.browser_pages, life, settings.browser_data),
            Level::Human => (settings.human_pages, TEN_MINUTES, settings.human_data),
        };
        let is_prefetch = facts.meter == Meter::Page && pass.level != Level::Limited && facts.request.is_prefetch();
        let meter = if is_prefetch { Meter::Data } else { facts.meter };
        Self {
            key,
            level: pass.level,
            meter,
            data,
            requests_per_minute: settings.requests_per_minute,
            pages,
            page_window,
            expires: pass.expires,
        }
    }

    /// These refuse a request, but never its answer, so they have a point to stop at and no limit.
    pub fn quotas(&self) -> [Quota; 2] {
        let pages = match self.level {
            Level::Human => Counter::Pass(self.key, |record| &mut record.human_pages.served),
            _ => Counter::Pass(self.key, |record| &mut record.pages.served),
        };
        let (pages_stop, data_stop) = match self.meter {
            // Only a navigation can show the click, so a browser pass meets it there too. A person keeps their pages.
            Meter::Page => (Some(self.pages), (self.level != Level::Human).then_some(self.data)),
            Meter::Data => (None, Some(self.data)),
            Meter::Asset => (None, Some(self.data.saturating_add(FALSE_ASSETS))),
        };
        let pages = Quota::new(pages, u32::MAX, self.page_window).ending_at(self.expires).counting(Delivery::is_page);
        let data = Quota::new(Counter::Pass(self.key, |record| &mut record.data), u32::MAX, TEN_MINUTES);
        [pages.stopping_at(pages_stop).own(), data.counting(Delivery::is_data).stopping_at(data_stop).own()]
    }

    /// Whether it has asked for far more in the last ten minutes than a reader does.
    pub(super) fn is_heavily_used(&self, record: &PassRecord, now: Seconds) -> bool {
        record.human_pages.served.count(now).saturating_add(record.data.count(now) / 4) >= HEAVY_USE
    }

    /// For a pass that is not human.
    pub(super) fn is_spent(&self, record: &PassRecord, now: Seconds) -> bool {
        record.pages.served.count(now) >= self.pages || record.data.count(now) >= self.data
    }
}
