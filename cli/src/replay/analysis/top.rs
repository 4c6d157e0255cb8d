//! The commonest keys of an endless stream, in fixed memory.

use std::collections::HashMap;

use serde::Serialize;

/// Counts are exact until there are this many keys. Then the rarer half is forgotten.
const CAPACITY: usize = 4096;
const MAX_KEY_BYTES: usize = 200;

#[derive(Default)]
pub struct Top {
    counts: HashMap<Box<str>, u64>,
    has_forgotten: bool,
}

#[derive(Serialize)]
pub struct Ranking {
    /// When false, each count is a lower bound.
    pub exact: bool,
    pub rows: Vec<Row>,
}

#[derive(Serialize)]
pub struct Row {
    pub name: String,
    pub requests: u64,
}

impl Top {
    pub fn add(&mut self, key: &str) {
        let key = (0..=MAX_KEY_BYTES.min(key.len())).rev().find_map(|end| key.get(..end)).unwrap_or_default();
        if let Some(count) = self.counts.get_mut(key) {
            *count += 1;
            return;
        }
        if self.counts.len() >= CAPACITY {
            let mut counts: Vec<_> = self.counts.values().copied().collect();
            let median = *counts.select_nth_unstable(CAPACITY / 2).1;
            self.counts.retain(|_, count| *count > median);
            self.has_forgotten = true;
        }
        self.counts.insert(key.into(), 1);
    }

    pub fn ranking(self, limit: usize) -> Ranking {
        let mut rows: Vec<_> =
            self.counts.into_iter().map(|(name, requests)| Row { name: name.into(), requests }).collect();
        rows.sort_by(|a, b| b.requests.cmp(&a.requests).then_with(|| a.name.cmp(&b.name)));
        rows.truncate(limit);
        Ranking { exact: !self.has_forgotten, rows }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_new_keys_takes_no_more_room_and_hides_no_heavy_one() {
        let mut top = Top::default();
        for number in 0..50_000 {
            top.add(&if number % 100 == 0 { "heavy".into() } else { number.to_string() });
        }
        assert!(top.counts.len() <= CAPACITY);
        let Ranking { exact, rows } = top.ranking(1);
        assert_eq!((exact, rows[0].name.as_str(), rows[0].requests), (false, "heavy", 500));
    }
}
