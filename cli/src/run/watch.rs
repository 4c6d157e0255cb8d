//! Noticing that a file has been saved.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::clock;

/// An editor may write a file in pieces, and half of a YAML policy can be a valid one.
const SETTLING_TIME: Duration = Duration::from_millis(300);

/// What changes when a file is written, replaced, or given to another owner.
type FileVersion = Option<(u64, u64, i64, i64)>;

#[derive(Default)]
pub struct Watch {
    files: Vec<(PathBuf, FileVersion)>,
    changed_at: Option<Instant>,
}

impl Watch {
    /// To be called before the file is read, so that no change is missed.
    pub fn add(&mut self, path: &Path) {
        self.files.push((path.into(), version(path)));
    }

    /// True once for each save, when the files have stopped changing.
    pub fn was_saved(&mut self) -> bool {
        for (path, seen) in &mut self.files {
            let current = version(path);
            if std::mem::replace(seen, current) != current {
                self.changed_at = Some(clock::instant());
            }
        }
        self.changed_at.take_if(|at| at.elapsed() >= SETTLING_TIME).is_some()
    }
}

fn version(path: &Path) -> FileVersion {
    path.metadata().ok().map(|file| (file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}
