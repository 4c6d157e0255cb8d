//! Which of the store's keys a host with a disk saves.

/// The figures, what a crawl owes, and who has signed out. Each name has its layout's version, so a release that
/// changes one must carry the old values over.
const SAVED: [&str; 8] = ["salt1", "since1", "stats1.", "top1.", "group1.", "debtors1", "budget1.", "use1."];

pub fn outlives_a_restart(key: &str) -> bool {
    key.strip_prefix("stile/").is_some_and(|name| SAVED.iter().any(|start| name.starts_with(start)))
}

#[test]
fn the_tables_that_are_saved_have_the_names_that_they_were_saved_under() {
    use super::{BudgetRecord, GroupRecord, Registered, StatsRecord, UseRecord};
    for table in [BudgetRecord::TABLE, GroupRecord::TABLE, StatsRecord::TABLE, UseRecord::TABLE] {
        assert!(outlives_a_restart(&super::table::bucket_name(table, 7)), "{table}");
    }
}
