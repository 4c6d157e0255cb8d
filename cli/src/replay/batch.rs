//! Entries on their way between threads. They share one string, so that a line costs no allocation.

use std::ops::Range;

use stile_filter::Address;

use crate::replay::formats::Entry;

const FULL_ROWS: usize = 1024;
const FULL_BYTES: usize = 256 << 10;

#[derive(Default)]
pub struct Batch {
    text: String,
    rows: Vec<Row>,
}

struct Row {
    time: u32,
    peer: Option<Address>,
    fields: [Option<Range<usize>>; 7],
}

impl Batch {
    pub fn push(&mut self, entry: &Entry<'_>) {
        let Entry { time, peer, forwarded_for, method, host, target, status, referer, user_agent } = *entry;
        let fields =
            [Some(forwarded_for), Some(method), host, Some(target), status, referer, user_agent].map(|field| {
                let start = self.text.len();
                self.text.push_str(field?);
                Some(start..self.text.len())
            });
        self.rows.push(Row { time, peer, fields });
    }

    pub fn first_time(&self) -> Option<u32> {
        self.rows.first().map(|row| row.time)
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.rows.clear();
    }

    pub fn is_full(&self) -> bool {
        self.rows.len() >= FULL_ROWS || self.text.len() >= FULL_BYTES
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.rows.iter().map(|row| {
            let [forwarded_for, method, host, target, status, referer, user_agent] =
                row.fields.clone().map(|range| self.text.get(range?));
            let [forwarded_for, method, target] = [forwarded_for, method, target].map(Option::unwrap_or_default);
            Entry { time: row.time, peer: row.peer, forwarded_for, method, host, target, status, referer, user_agent }
        })
    }
}

#[test]
fn keeps_an_empty_field_apart_from_a_missing_one_and_fills_up_by_size() {
    let (mut batch, long) = (Batch::default(), "é".repeat(FULL_BYTES));
    batch.push(&Entry { target: "/", referer: Some(""), ..Entry::default() });
    assert!(!batch.is_full());
    batch.push(&Entry { target: "/é", user_agent: Some(&long), ..Entry::default() });
    assert!(batch.is_full());
    let entries: Vec<_> = batch.entries().map(|entry| (entry.target, entry.referer, entry.user_agent)).collect();
    assert_eq!(entries, [("/", Some(""), None), ("/é", None, Some(long.as_str()))]);
}
