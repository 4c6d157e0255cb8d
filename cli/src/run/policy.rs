//! The policy's file: reading it, and noticing that it has been saved.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::policy_file::PolicyFile;
use crate::{clock, files};

pub const SECRET: &str = "STILE_SECRET";

/// An editor may write a file in pieces, and half of a YAML policy can be a valid one.
const SETTLING_TIME: Duration = Duration::from_millis(300);

/// What changes when a file is written, replaced, or given to another owner.
type FileVersion = Option<(u64, u64, i64, i64)>;

pub struct PolicySource {
    /// `None` for the defaults, and for a pipe, which can be read only once.
    path: Option<PathBuf>,
    seen: FileVersion,
    changed_at: Option<Instant>,
    /// Whether this run has to make up STILE_SECRET.
    pub lacks_secret: bool,
}

impl PolicySource {
    pub fn open(path: Option<PathBuf>) -> Result<(Self, PolicyFile), String> {
        let file = path
            .as_ref()
            .filter(|path| path.is_file() && !path.starts_with("/dev/fd") && !path.starts_with("/dev/stdin"));
        let file = file.and_then(|path| std::path::absolute(path).ok());
        let seen = file.as_deref().and_then(version);
        let policy = files::policy(path.as_deref())?;
        let lacks_secret = policy.variables().iter().any(|variable| variable.name == SECRET && !variable.is_set());
        let source = Self { path: file, seen, changed_at: None, lacks_secret };
        source.require_variables(&policy)?;
        Ok((source, policy))
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// True once for each save, when the file has stopped changing.
    pub fn was_saved(&mut self) -> bool {
        let current = self.path().and_then(version);
        if std::mem::replace(&mut self.seen, current) != current {
            self.changed_at = Some(clock::instant());
        }
        self.changed_at.take_if(|at| at.elapsed() >= SETTLING_TIME).is_some()
    }

    pub fn read(&mut self) -> Result<PolicyFile, String> {
        let path = self.path.as_deref().ok_or("it did not come from a file")?;
        (self.seen, self.changed_at) = (version(path), None);
        let policy = files::policy(Some(path))?;
        self.require_variables(&policy).map(|()| policy)
    }

    fn require_variables(&self, policy: &PolicyFile) -> Result<(), String> {
        let is_made_up = |name: &str| name == SECRET && self.lacks_secret;
        let unset = policy.variables().into_iter().find(|variable| !variable.is_set() && !is_made_up(&variable.name));
        unset.map_or(Ok(()), |unset| Err(format!("{}: the environment variable {} is not set", unset.path, unset.name)))
    }
}

fn version(path: &Path) -> FileVersion {
    path.metadata().ok().map(|file| (file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}
