//! The latest decisions of one class, as lines of JSON in a ring of pages.

use super::backend::{self, Store};

pub const KEPT: usize = 1024;
const PER_PAGE: usize = 32;
/// One more than is kept, since the newest is only partly filled.
const PAGES: usize = KEPT / PER_PAGE + 1;

pub struct Ring(String);

impl Ring {
    pub fn of(class: usize) -> Self {
        Self(format!("stile/recent1.{class}"))
    }

    /// This proxy's copy of the fleet's ring. Its keys start at 8, after the local ones.
    pub fn of_fleet(class: usize) -> Self {
        Self::of(class + 8)
    }

    /// The latest pass holders. Their keys come after the fleet's.
    pub fn of_holders(is_established: bool) -> Self {
        Self::of(16 + usize::from(is_established))
    }

    /// Returns the place of the first line. The others follow it.
    pub fn append(&self, store: &dyn Store, lines: &[String]) -> u64 {
        if lines.is_empty() {
            return 0;
        }
        let first = backend::modify(store, &self.0, 8, |head| {
            let first = head.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes));
            head.copy_from_slice(&(first + lines.len() as u64).to_le_bytes());
            (first, true)
        });
        let (mut place, mut rest) = (first, lines);
        while !rest.is_empty() {
            let (page, room) = (Self::page_of(place), PER_PAGE - (place % PER_PAGE as u64) as usize);
            let (batch, after) = rest.split_at_checked(room).unwrap_or((rest, &[]));
            self.write(store, page, batch);
            (place, rest) = (place + batch.len() as u64, after);
        }
        first
    }

    pub fn page_of(place: u64) -> u64 {
        place / PER_PAGE as u64
    }

    /// Gives each line of the page that has one of these starts the end that goes with it. False if the page is gone.
    pub fn amend(&self, store: &dyn Store, page: u64, lines: &[(&str, String)]) -> bool {
        backend::rewrite(store, &format!("{}.{}", self.0, page % PAGES as u64), |bytes| {
            let Some(old) = bytes.strip_prefix(&page.to_le_bytes()) else { return (false, false) };
            let mut new = Vec::from(page.to_le_bytes());
            for line in old.split_inclusive(|byte| *byte == b'\n') {
                match lines.iter().find(|(start, _)| line.starts_with(start.as_bytes())) {
                    Some((start, end)) => new.extend([start.as_bytes(), end.as_bytes(), b"\n"].concat()),
                    None => new.extend_from_slice(line),
                }
            }
            *bytes = new;
            (true, true)
        })
    }

    /// Each page's lines, oldest page first.
    pub fn read(&self, store: &dyn Store) -> Vec<String> {
        let page = |index| {
            let (bytes, _) = store.get(&format!("{}.{index}", self.0))?;
            let (number, lines) = bytes.split_first_chunk()?;
            Some((u64::from_le_bytes(*number), String::from_utf8_lossy(lines).into_owned()))
        };
        let mut pages: Vec<_> = (0..PAGES).filter_map(page).collect();
        let oldest = pages.iter().enumerate().min_by_key(|(_, (number, _))| *number).map_or(0, |(index, _)| index);
        pages.rotate_left(oldest);
        pages.into_iter().map(|(_, lines)| lines).collect()
    }

    /// A page starts with its number, which tells this turn of the ring from the last.
    fn write(&self, store: &dyn Store, page: u64, lines: &[String]) {
        backend::rewrite(store, &format!("{}.{}", self.0, page % PAGES as u64), |bytes| {
            let held = bytes.first_chunk().map(|number| u64::from_le_bytes(*number));
            if held < Some(page) {
                *bytes = page.to_le_bytes().into();
            }
            for line in lines {
                bytes.extend_from_slice(line.as_bytes());
                bytes.push(b'\n');
            }
            ((), held <= Some(page))
        });
    }
}
