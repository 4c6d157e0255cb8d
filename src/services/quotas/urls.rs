//! The mark which says that a budget has paid for a URL.
//!
//! Its count is 1 while only the request that paid has had the URL, and that request's refund takes
//! the mark away. The count is 2 once another has been served on it, and then the charge stands.

use crate::policy::Facts;
use crate::store::{Key, Table, Tables, UseRecord};
use crate::time::{HOUR, Seconds};

/// For this long, a URL that has been paid for costs its budget nothing more.
const MEMORY: Seconds = HOUR;

#[derive(Clone, Copy)]
pub struct UrlMark {
    key: Key<UseRecord>,
    /// Whether the request must pay in advance. If not, it pays when it is answered, should the mark be missing.
    pub(super) is_new: bool,
}

impl UrlMark {
    /// `budget` sets these URLs apart from those of other budgets. A request that claims nothing is not looked up.
    pub fn of(facts: &Facts<'_>, budget: &str, is_claimed: bool, uses: &Table<UseRecord>) -> Self {
        let (host, path) = (facts.request.host.as_bytes(), &facts.request.path);
        let row = uses.row(&[b"url", budget.as_bytes(), host, path.raw, path.query]);
        Self { key: row.key, is_new: is_claimed && row.read().uses.count(facts.now) == 0 }
    }

    /// Whether the budget is to be left as it is: a charge because the URL is paid for, or a refund because
    /// another request has had it. A refund that goes ahead has its mark removed here.
    pub(super) fn waives(self, is_charge: bool, tables: &Tables, now: Seconds) -> bool {
        tables.row_at(self.key).update(now, |UseRecord { uses }| match (is_charge, uses.count(now)) {
            (true, 0) => false,
            (true, 1) => {
                uses.add(now, MEMORY);
                true
            }
            (false, 1) => {
                uses.take_back();
                false
            }
            _ => true,
        })
    }

    pub(super) fn set(self, tables: &Tables, now: Seconds) {
        tables.row_at(self.key).update(now, |record| record.uses.add(now, MEMORY));
    }
}
