//! `history.sqlite`: the kept decisions, and those of the store's values that outlive a restart.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::OpenOptions;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, Error, ErrorCode, OpenFlags, Result, ffi, params};
use stile_filter::{Kept, KeptLine, Search};

use crate::serve::SharedStore;

const VERSION: u32 = 1;
/// The write-ahead log, and the decisions of a second or two, come on top of what is measured.
const SLACK_BYTES: i64 = 15 << 20;

const SETTINGS: &str = "
    PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
    PRAGMA journal_size_limit = 4000000; PRAGMA secure_delete = FAST; PRAGMA temp_store = MEMORY;";
const SCHEMA: &str = "
    PRAGMA auto_vacuum = FULL;
    BEGIN;
    CREATE TABLE state (key TEXT PRIMARY KEY, time INTEGER NOT NULL, value BLOB NOT NULL);
    CREATE TABLE decisions (
        reference TEXT NOT NULL, writer INTEGER NOT NULL, class INTEGER NOT NULL, time INTEGER NOT NULL, json TEXT NOT NULL,
        PRIMARY KEY (reference, writer));
    CREATE INDEX decisions_by_time ON decisions (time, class);
    PRAGMA user_version = 1;
    COMMIT;";

pub struct Database(Connection);

/// Whether the file is of no use, and not only out of reach for now.
pub fn is_damage(error: &Error) -> bool {
    let is_of_other_type =
        matches!(error, Error::InvalidColumnType(..) | Error::Utf8Error(..) | Error::SqlInputError { .. });
    let code = error.sqlite_error_code();
    is_of_other_type || matches!(code, Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown))
}

impl Database {
    pub fn open(path: &Path) -> Result<Self> {
        // SQLite gives its other files the mode of this one.
        let _ = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path);
        let connection = Connection::open(path)?;
        let version = connection.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))?;
        if version > VERSION {
            let cause = format!("it has version {version}, which this release cannot read");
            return Err(Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_NOTADB), Some(cause)));
        }
        connection.execute_batch(if version == 0 { SCHEMA } else { "" })?;
        connection.execute_batch(SETTINGS)?;
        Ok(Self(connection))
    }

    /// For a file on a disk that is full or read-only. It leaves out what is still in the write-ahead log.
    pub fn open_to_read(path: &Path) -> Result<Self> {
        let uri = format!("file:{}?immutable=1", percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC));
        Connection::open_with_flags(uri, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI).map(Self)
    }

    pub fn restore(&self, store: &SharedStore) -> Result<()> {
        let mut statement = self.0.prepare("SELECT key, value FROM state")?;
        statement
            .query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?
            .try_for_each(|row| row.map(|(key, value)| store.restore(key, value)))
    }

    pub fn save(&mut self, lines: &[KeptLine], store: Option<&SharedStore>, now: u32) -> Result<()> {
        let transaction = self.0.transaction()?;
        let mut insert = transaction.prepare_cached(
            "INSERT INTO decisions VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET time = excluded.time, json = excluded.json",
        )?;
        for (line, kept) in lines.iter().filter_map(|line| Some((line, Kept::read(&line.json)?))) {
            insert.execute(params![kept.reference, kept.writer, line.class as u32, kept.last(), line.json])?;
        }
        let mut set = transaction.prepare_cached(
            "INSERT INTO state VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET time = excluded.time, value = excluded.value",
        )?;
        store
            .map(|store| store.save_changes(|key, value| set.execute(params![key, now, value]).map(drop)))
            .transpose()?;
        drop((insert, set));
        transaction.commit()
    }

    /// Deletes the decisions and the lists of names from before `oldest`. Counts are in records that end by themselves.
    pub fn expire(&self, oldest: u32) -> Result<()> {
        self.0.execute("DELETE FROM decisions WHERE time < ?", [oldest])?;
        self.0.execute("DELETE FROM state WHERE time < ? AND key GLOB 'stile/top*'", [oldest]).map(drop)
    }

    /// Halves the hour and class that has the most decisions, until the file fits. So a flood thins itself, and not the past.
    pub fn fit(&self, megabytes: u32) -> Result<()> {
        let size = || {
            self.0.query_row("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size", [], |row| {
                row.get::<_, i64>(0)
            })
        };
        let room = i64::from(megabytes) * 1_000_000 - SLACK_BYTES;
        if size()? <= room {
            return Ok(());
        }
        let mut groups =
            self.0.prepare_cached("SELECT count(*), time / 3600 * 3600, class FROM decisions GROUP BY 2, 3")?;
        let groups = groups
            .query_map([], |row| Ok((row.get::<_, u32>(0)?, Reverse(row.get::<_, u32>(1)?), row.get::<_, u32>(2)?)))?;
        let mut groups = groups.collect::<Result<BinaryHeap<_>>>()?;
        let mut delete = self.0.prepare_cached(
            "DELETE FROM decisions WHERE rowid IN
                (SELECT rowid FROM decisions WHERE time >= ?1 AND time < ?1 + 3600 AND class = ?2 ORDER BY time LIMIT ?3)",
        )?;
        while size()? > room / 10 * 9
            && let Some((count @ 1.., hour, class)) = groups.pop()
        {
            // A small step keeps the write-ahead log small.
            let step = count.div_ceil(2).min(2000);
            delete.execute([hour.0, class, step])?;
            groups.push((count - step, hour, class));
        }
        Ok(())
    }

    pub fn search(&self, search: &mut Search) -> Result<()> {
        let (mut from, mut until) = (search.filter.from, search.filter.until.unwrap_or(u32::MAX));
        if let Some(start) = &search.filter.reference {
            let times = "SELECT min(time), max(time) FROM decisions WHERE reference >= ?1 AND reference < ?1 || 'g'";
            let [first, last] =
                self.0.query_row(times, [start], |row| Ok([row.get::<_, Option<u32>>(0)?, row.get(1)?]))?;
            let Some((first, last)) = first.zip(last) else { return Ok(()) };
            (from, until) = (from.max(first.saturating_sub(Search::TIME_TO_PASS)), until.min(last));
        }
        // A row's time is that of its last repeat, and the pass that ended a challenge comes later still.
        let mut lines =
            self.0.prepare_cached("SELECT json FROM decisions WHERE time BETWEEN ? AND ? ORDER BY time DESC")?;
        let mut lines = lines.query([from, until.saturating_add(2 * Search::TIME_TO_PASS)])?;
        while let Some(row) = lines.next()?
            && search.add_saved(row.get_ref(0)?.as_str().unwrap_or_default())
        {}
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(number: u32, time: u32) -> KeptLine {
        let fields = r#""action":"block","verdict":"bot","reason":"score","address":"192.0.2.1","host":"a","path":"/""#;
        let json = format!(
            r#"{{"reference":"{number:x}","time":{time},{fields},"user_agent":"{}","count":1}}"#,
            "a".repeat(900)
        );
        KeptLine { class: 1, json }
    }

    fn times(database: &Database) -> Vec<u32> {
        let mut statement = database.0.prepare("SELECT time FROM decisions ORDER BY time").unwrap();
        statement.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }

    #[test]
    fn a_flood_keeps_to_the_size_and_leaves_the_quiet_days() {
        let folder = tempfile::tempdir().unwrap();
        let mut database = Database::open(&folder.path().join("history")).unwrap();
        database.save(&Vec::from_iter((0..100).map(|hour| line(hour, hour * 3600))), None, 0).unwrap();
        for second in 0..15 {
            let flood = Vec::from_iter((0..1000).map(|number| line(1000 + second * 1000 + number, 720_000 + second)));
            database.save(&flood, None, 0).and_then(|()| database.fit(25)).unwrap();
            let bytes: u64 =
                folder.path().read_dir().unwrap().map(|file| file.unwrap().metadata().unwrap().len()).sum();
            assert!(bytes < 25_000_000, "{bytes}");
        }
        let kept = times(&database);
        assert!(kept[99] < 720_000 && kept[100] > 720_000 && kept.last() == Some(&720_014));
        database.expire(98 * 3600).unwrap();
        assert_eq!(times(&database)[0], 98 * 3600);
    }

    #[test]
    fn another_file_or_a_later_version_is_damage_and_is_left_as_it_was() {
        let folder = tempfile::tempdir().unwrap();
        let [text, later] = ["text", "later"].map(|name| folder.path().join(name));
        std::fs::write(&text, "no database".repeat(100)).unwrap();
        Connection::open(&later).unwrap().execute_batch("PRAGMA user_version = 2").unwrap();
        for path in [text, later] {
            let before = std::fs::read(&path).unwrap();
            assert!(Database::open(&path).is_err_and(|error| is_damage(&error)));
            assert_eq!(std::fs::read(&path).unwrap(), before);
        }
        assert!(Database::open(&folder.path().join("absent/history")).is_err_and(|error| !is_damage(&error)));
    }
}
