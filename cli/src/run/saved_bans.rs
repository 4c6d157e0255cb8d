//! A file that keeps the ban list's entries through a restart.
//!
//! Its first line is `{"version":1}`. Each other line is an entry as an exported list has it, and a later entry for an
//! address replaces an earlier one. Changes are appended as they come, and the file is rewritten when most are stale.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{ErrorKind, Read, Write};
use std::path::PathBuf;

use serde_json::Value;
use stile_filter::tools::Subject;

use crate::files;
use crate::saved_ban::SavedBan;

const HEADER: &str = r#"{"version":1}"#;
/// Twice what the filter's list holds. Past it, the automatic bans that end first are forgotten.
const MAX_ENTRIES: usize = 65_536;
const MAX_FILE_BYTES: u64 = 128 << 20;
/// A small file is not worth rewriting.
const MIN_STALE_LINES: usize = 1000;

pub struct SavedBans {
    path: PathBuf,
    entries: BTreeMap<Subject, SavedBan>,
    /// `None` after a failed write, until the file has been written anew.
    file: Option<File>,
    appended: usize,
    needs_sync: bool,
    /// Where a damaged file must go before it may be replaced.
    aside: Option<PathBuf>,
}

impl SavedBans {
    /// Only reads: the first `flush` writes. The text is a warning for the operator, if the file was damaged.
    pub fn open(path: PathBuf, now: u32) -> Result<(Self, Option<String>), String> {
        let mut bytes = Vec::new();
        let exists = match File::open(&path).and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes)) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(format!("{}: {error}", path.display())),
            read => read.is_ok(),
        };
        let mut saved =
            Self { path, entries: BTreeMap::new(), file: None, appended: 0, needs_sync: false, aside: None };
        let damage = saved.load(&bytes).filter(|_| exists);
        saved.entries.retain(|_, ban| now < ban.kept_until);
        let warning = damage.map(|damage| {
            let copy = saved.aside.insert(files::name_for_damaged(&saved.path, now)).display();
            let (path, kept) = (saved.path.display(), saved.entries.len());
            format!("{path} is damaged: {damage}. It was set aside as {copy}, and {kept} entries were recovered")
        });
        Ok((saved, warning))
    }

    pub fn entries(&self) -> impl Iterator<Item = &SavedBan> {
        self.entries.values()
    }

    /// Once this returns, the entry outlives this process. `flush` makes it outlive a power cut.
    pub fn add(&mut self, ban: SavedBan) {
        let line = format!("{}\n", ban.json);
        if self.insert(ban) {
            self.file.take_if(|file| file.write_all(line.as_bytes()).is_err());
            (self.appended, self.needs_sync) = (self.appended + 1, true);
        }
    }

    /// Drops the entry that `ban`, which is kept elsewhere, has replaced.
    pub fn forget(&mut self, ban: &SavedBan) {
        if self.entries.get(&ban.address).is_some_and(|old| old.since <= ban.since) {
            (_, self.file) = (self.entries.remove(&ban.address), None);
        }
    }

    pub fn flush(&mut self, now: u32) -> Result<(), String> {
        let needs_sync = std::mem::take(&mut self.needs_sync);
        self.file.take_if(|file| needs_sync && file.sync_data().is_err());
        if self.file.is_none() || self.appended > (self.entries.len() / 2).max(MIN_STALE_LINES) {
            return self.rewrite(now);
        }
        Ok(())
    }

    /// Takes in what it can read, and describes the first fault.
    fn load(&mut self, bytes: &[u8]) -> Option<String> {
        let mut lines = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).split(|byte| *byte == b'\n');
        let header = lines.next().and_then(|line| serde_json::from_slice::<Value>(line).ok());
        let mut damage = match header.as_ref().and_then(|header| header.get("version")) {
            Some(version) if version == 1 => None,
            Some(version) => return Some(format!("it has version {version}, which this release cannot read")),
            None => Some("its first line does not give its version".into()),
        };
        for (line, number) in lines.map(<[u8]>::trim_ascii).zip(2..).filter(|(line, _)| !line.is_empty()) {
            if str::from_utf8(line).ok().and_then(SavedBan::read).map(|ban| self.insert(ban)).is_none() {
                damage.get_or_insert_with(|| format!("line {number} is not an entry"));
            }
        }
        damage
    }

    /// Two workers' lines can come in either order, so an older entry is left out.
    fn insert(&mut self, ban: SavedBan) -> bool {
        let is_latest = self.entries.get(&ban.address).is_none_or(|old| old.since <= ban.since);
        if is_latest {
            self.entries.insert(ban.address.clone(), ban);
        }
        is_latest
    }

    fn rewrite(&mut self, now: u32) -> Result<(), String> {
        self.entries.retain(|_, ban| now < ban.kept_until);
        let excess = self.entries.len().saturating_sub(MAX_ENTRIES);
        let automatic = self.entries.values().filter(|ban| excess > 0 && !ban.is_by_operator);
        let mut spare: Vec<_> = automatic.map(|ban| (ban.kept_until, ban.address.clone())).collect();
        spare.sort_unstable();
        for (_, address) in spare.iter().take(excess) {
            self.entries.remove(address);
        }
        if let Some(aside) = &self.aside {
            let failure = |error| format!("{} is damaged, and cannot be moved: {error}", self.path.display());
            fs::rename(&self.path, aside).map_err(failure)?;
            self.aside = None;
        }
        let lines = [HEADER].into_iter().chain(self.entries.values().map(|ban| ban.json.as_str()));
        files::replace_with_mode(&self.path, String::from_iter(lines.flat_map(|line| [line, "\n"])).as_bytes(), 0o600)?;
        (self.file, self.appended) = (OpenOptions::new().append(true).open(&self.path).ok(), 0);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(host: u32, since: u32, until: &str) -> String {
        format!(r#"{{"address":"192.0.{}.{}","since":{since},"until":{until}}}"#, host >> 8, host & 255)
    }

    #[test]
    fn the_latest_entry_for_each_address_is_kept_until_it_ends() {
        let folder = tempfile::tempdir().unwrap();
        let (mut saved, _) = SavedBans::open(folder.path().join("bans.jsonl"), 0).unwrap();
        saved.flush(0).unwrap();
        for json in [entry(1, 5, "null"), entry(1, 9, "900"), entry(1, 7, "null"), entry(2, 5, "50")] {
            saved.add(SavedBan::read(&json).unwrap());
        }
        let (saved, warning) = SavedBans::open(folder.path().join("bans.jsonl"), 100).unwrap();
        assert_eq!((Vec::from_iter(saved.entries().map(|ban| &ban.json)), warning), (vec![&entry(1, 9, "900")], None));
    }

    #[test]
    fn stale_lines_do_not_pile_up() {
        let folder = tempfile::tempdir().unwrap();
        let (mut saved, _) = SavedBans::open(folder.path().join("bans.jsonl"), 0).unwrap();
        saved.flush(0).unwrap();
        (0..5000).for_each(|since| saved.add(SavedBan::read(&entry(1, since, "null")).unwrap()));
        saved.flush(0).unwrap();
        saved.add(SavedBan::read(&entry(2, 0, "null")).unwrap());
        assert_eq!(fs::read_to_string(&saved.path).unwrap().lines().count(), 3);
    }

    #[test]
    fn each_damaged_file_is_set_aside_whole() {
        let folder = tempfile::tempdir().unwrap();
        let good = entry(1, 5, "null");
        let cases = [
            (format!("{HEADER}\n{good}\n{{\"addr"), "line 3 is not an entry", 1),
            (format!("\0\0\n{good}\n"), "does not give its version", 1),
            (format!("{{\"version\":2}}\n{good}\n"), "version 2", 0),
            (String::new(), "does not give its version", 0),
        ];
        for (number, (text, damage, kept)) in (100..).zip(cases) {
            fs::write(folder.path().join("bans.jsonl"), &text).unwrap();
            let (mut saved, warning) = SavedBans::open(folder.path().join("bans.jsonl"), 100).unwrap();
            saved.flush(100).unwrap();
            let name = format!("bans.damaged-{number}.jsonl");
            assert!(warning.as_ref().is_some_and(|text| text.contains(damage) && text.contains(&name)), "{warning:?}");
            assert_eq!((fs::read_to_string(folder.path().join(name)).unwrap(), saved.entries.len()), (text, kept));
        }
    }
}
