//! What passes that are not human may have together, so that earning another gains little.
//!
//! Each address has a ceiling. Limited passes also share one for the whole site, since a program
//! can answer the sum from any number of addresses.

use super::pacing::{Pacing, Unsynced};
use crate::config::limits::PassSettings;
use crate::detect::agent::browser::{Browser, Family};
use crate::http::Meter;
use crate::policy::{Facts, Policy};
use crate::store::{CeilingRecord, Key, Row, Table, Tables, UseRecord, Window};
use crate::time::{MINUTE, Seconds, TEN_MINUTES};
use crate::tokens::Level;

const SITE_WINDOW: Seconds = 5 * MINUTE;
/// The wait that earns a client a further share of the site's ceiling.
const SHORT_WAIT: Seconds = 15;
/// The shares of the site's ceiling are in sixths. Anyone may use this many of them. One more is kept for
/// those who have waited as they were told, and one for text browsers, so a crawl leaves room for people.
const OPEN_SIXTHS: u32 = 4;

/// Which counts one request is charged to.
#[derive(Clone, Copy)]
pub struct Ceiling {
    key: Key<CeilingRecord>,
    level: Level,
    /// The site's ceiling for limited passes, or 0 if there is none.
    site_limit: u32,
}

pub struct Ceilings {
    addresses: Table<CeilingRecord>,
    site: Table<UseRecord>,
    /// For limited passes. A browser pass would meet the click, which is too much to ask for a short wait.
    pacing: Pacing,
}

impl Ceilings {
    pub(super) fn new(policy: &Policy, tables: &Tables) -> Self {
        Self { addresses: tables.table(), site: tables.table(), pacing: Pacing::new(policy, tables) }
    }

    /// `None` for a human pass. `repaid` gives the pages that the site's visitors have lately proven.
    pub fn of(&self, facts: &Facts<'_>, level: Level, repaid: impl FnOnce() -> u32) -> Option<Ceiling> {
        let site_limit = match (level, facts.policy.pass.limited_site_pages) {
            (Level::Human | Level::Barred, _) => return None,
            // A busy site has more people without JavaScript. The proofs are those of about eight windows,
            // so it gains two pages for each proof in one.
            (Level::Limited, pages @ 1..) => pages.saturating_add(repaid() / 4),
            _ => 0,
        };
        Some(Ceiling { key: self.addresses.row(&[&facts.subscriber()]).key, level, site_limit })
    }

    /// Counts a request in advance. If there is no room, it returns how long to wait.
    pub fn take(&self, facts: &Facts<'_>, ceiling: &Ceiling, meter: Meter) -> Option<Seconds> {
        if meter == Meter::Asset {
            return None;
        }
        let (row, now) = (self.addresses.row_at(ceiling.key), facts.now);
        let unsynced = self.unsynced(ceiling);
        let (wait, wait_until) = row.update(now, |record| {
            let wait_until = record.wait_until;
            let (count, limit) = count_of(record, ceiling.level, meter, &facts.policy.pass);
            (unsynced.take(count, limit, now, TEN_MINUTES), wait_until)
        });
        let wait = wait.or_else(|| self.take_from_site(facts, ceiling, wait_until));
        if wait.is_none() {
            self.note(ceiling, now);
        }
        wait
    }

    /// `wait_until` is the end of the wait that the address was last told of.
    fn take_from_site(&self, facts: &Facts<'_>, ceiling: &Ceiling, wait_until: Seconds) -> Option<Seconds> {
        if ceiling.site_limit == 0 {
            return None;
        }
        let (now, unsynced) = (facts.now, self.pacing.unsynced(self.site().key));
        let has_waited = (wait_until..wait_until.saturating_add(TEN_MINUTES)).contains(&now);
        let is_text_browser = Browser::claimed_by(&facts.request.user_agent).family == Family::Other;
        let share =
            |has_waited| share(ceiling.site_limit, OPEN_SIXTHS + u32::from(has_waited) + u32::from(is_text_browser));
        let wait = self.site().update(now, |UseRecord { uses }| {
            let wait = unsynced.take(uses, share(has_waited), now, SITE_WINDOW)?;
            Some(if (share(has_waited)..share(true)).contains(&uses.count(now)) { SHORT_WAIT } else { wait })
        })?;
        // Asking again too early starts the wait anew.
        self.addresses.row_at(ceiling.key).update(now, |record| {
            record.limited.take_back();
            record.wait_until = facts.after(wait);
        });
        Some(wait)
    }

    /// Moves a request from the meter that it claimed to that of its answer. Returns false if there was no room there.
    pub fn correct(
        &self,
        ceiling: &Ceiling,
        prepaid: Meter,
        answer: Meter,
        settings: &PassSettings,
        now: Seconds,
    ) -> bool {
        let (was_counted, counts) = (prepaid != Meter::Asset, answer != Meter::Asset);
        if prepaid == answer || ceiling.level == Level::Limited && was_counted == counts {
            return true;
        }
        let unsynced = self.unsynced(ceiling);
        let has_room = self.addresses.row_at(ceiling.key).update(now, |record| {
            if was_counted {
                count_of(record, ceiling.level, prepaid, settings).0.take_back();
            }
            let (count, limit) = count_of(record, ceiling.level, answer, settings);
            !counts || unsynced.take(count, limit, now, TEN_MINUTES).is_none()
        });
        let has_room = has_room && (ceiling.site_limit == 0 || self.correct_site(ceiling, counts, now));
        if has_room && counts {
            self.note(ceiling, now);
        } else if has_room && ceiling.level == Level::Limited {
            self.pacing.take_back(ceiling.key, now);
            self.pacing.take_back(self.site().key, now);
        }
        has_room
    }

    /// Counts a limited pass's request that was taken for an asset, or takes back one that turned out to be one.
    fn correct_site(&self, ceiling: &Ceiling, counts: bool, now: Seconds) -> bool {
        let (limit, unsynced) = (share(ceiling.site_limit, OPEN_SIXTHS), self.pacing.unsynced(self.site().key));
        self.site().update(now, |UseRecord { uses }| {
            if !counts {
                uses.take_back();
            }
            !counts || unsynced.take(uses, limit, now, SITE_WINDOW).is_none()
        })
    }

    fn unsynced(&self, ceiling: &Ceiling) -> Unsynced {
        if ceiling.level == Level::Limited { self.pacing.unsynced(ceiling.key) } else { Unsynced::default() }
    }

    fn note(&self, ceiling: &Ceiling, now: Seconds) {
        if ceiling.level == Level::Limited {
            self.pacing.note(ceiling.key, now);
            self.pacing.note(self.site().key, now);
        }
    }

    fn site(&self) -> Row<'_, UseRecord> {
        self.site.row(&[b"limited pages"])
    }
}

fn share(limit: u32, sixths: u32) -> u32 {
    (u64::from(limit) * u64::from(sixths)).div_ceil(6) as u32
}

/// The address's count for this level and meter, with its limit.
fn count_of<'r>(
    record: &'r mut CeilingRecord,
    level: Level,
    meter: Meter,
    settings: &PassSettings,
) -> (&'r mut Window, u32) {
    let (count, budget, percent) = match (level, meter) {
        (Level::Limited, _) => (&mut record.limited, settings.limited_pages, settings.limited_ceiling_percent),
        (_, Meter::Page) => (&mut record.browser_pages, settings.browser_pages, settings.browser_ceiling_percent),
        _ => (&mut record.browser_data, settings.browser_data, settings.browser_ceiling_percent),
    };
    (count, (u64::from(budget) * u64::from(percent) / 100).try_into().unwrap_or(u32::MAX))
}
