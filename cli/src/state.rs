//! The state directory of a `stile run`, through which the other commands find it.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::net::SocketAddr;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, io, thread};

use rustix::fs::{FlockOperation, flock};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::files;
use crate::output::say;

const LOCK: &str = "run.lock";
const INSTANCE: &str = "run.json";
const BOOTSTRAP: &str = "run-envoy.yaml";
const FILTER: &str = "run-filter.json";
/// These hold secrets, and are of no use once the run has ended.
const RUN_FILES: [&str; 3] = [INSTANCE, BOOTSTRAP, FILTER];
const TEMPORARY_PREFIX: &str = "stile-run-";
/// Where systemd puts the state of the unit that `stile init` writes.
const SERVICE_STATE: &str = "/var/lib/stile";

/// A directory that this process has to itself.
pub struct StateDirectory {
    path: PathBuf,
    _lock: File,
    temporary: Option<TempDir>,
}

/// What a run tells the other commands. Deliberately not `Debug`, since it holds the token.
#[derive(Deserialize, Serialize)]
pub struct Instance {
    pub version: u32,
    pub pid: u32,
    pub started: u32,
    pub url: String,
    pub url_prefix: String,
    pub token: String,
    pub upstream: String,
    pub policy: Option<PathBuf>,
    /// Why the policy's file is not the one in force.
    pub policy_error: Option<String>,
    /// What was wrong with the saved bans when the run began.
    pub state_error: Option<String>,
}

impl StateDirectory {
    /// `listen` is the address as it was asked for. A run on any free port has no next run to keep its state for.
    pub fn claim(given: Option<&Path>, listen: SocketAddr) -> Result<Self, String> {
        if let Some(path) = given.map(Path::to_owned).or_else(from_systemd) {
            return Self::lock(path, None);
        }
        if listen.port() != 0 {
            let name = format!("{}-{}", listen.ip(), listen.port());
            match users_folder().map(|folder| folder.join(name)).filter(|path| create(path).is_ok()) {
                Some(path) => return Self::lock(path, None),
                None => say("stile: there is nowhere to save bans, so they last only for this run; see --state-dir"),
            }
        }
        let mut builder = tempfile::Builder::new();
        let temporary = builder.prefix(TEMPORARY_PREFIX).permissions(fs::Permissions::from_mode(0o700)).tempdir();
        let temporary = temporary.map_err(|error| format!("cannot make a temporary folder: {error}"))?;
        Self::lock(temporary.path().into(), Some(temporary))
    }

    fn lock(path: PathBuf, temporary: Option<TempDir>) -> Result<Self, String> {
        let unusable = |error| format!("the state directory {}: {error}", path.display());
        create(&path).map_err(unusable)?;
        let lock = OpenOptions::new().append(true).create(true).mode(0o600).open(path.join(LOCK)).map_err(unusable)?;
        // A command that looks for a running Stile holds the lock for a moment.
        let is_taken = |_| {
            let is_taken = flock(&lock, FlockOperation::NonBlockingLockExclusive).is_ok();
            thread::sleep(Duration::from_millis(if is_taken { 0 } else { 50 }));
            is_taken
        };
        if !(0..20).any(is_taken) {
            return Err(format!("another Stile keeps its state in {}; choose another --state-dir", path.display()));
        }
        // A run that was killed has left its own, which must not pass for this one's.
        let _ = fs::remove_file(path.join(INSTANCE));
        Ok(Self { path: std::path::absolute(&path).map_err(unusable)?, _lock: lock, temporary })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_temporary(&self) -> bool {
        self.temporary.is_some()
    }

    pub fn publish(&self, instance: &Instance) -> Result<(), String> {
        let json = serde_json::to_vec(instance).map_err(|error| error.to_string())?;
        files::replace_with_mode(&self.path.join(INSTANCE), &json, 0o600)
    }

    /// Writes Envoy's configuration, and returns its path.
    pub fn write_bootstrap(&self, text: &str) -> Result<PathBuf, String> {
        let path = self.path.join(BOOTSTRAP);
        files::replace_with_mode(&path, text.as_bytes(), 0o600).map(|()| path)
    }

    /// The file that Envoy watches for the filter's configuration.
    pub fn filter_path(&self) -> PathBuf {
        self.path.join(FILTER)
    }
}

impl Drop for StateDirectory {
    fn drop(&mut self) {
        for name in RUN_FILES {
            let _ = fs::remove_file(self.path.join(name));
        }
    }
}

/// The running Stile and its state directory. Of several, it takes the one whose policy is in the current folder.
pub fn find_running(given: Option<&Path>) -> Result<(PathBuf, Instance), String> {
    let given = given.map(Path::to_owned).or_else(from_systemd);
    let (mut running, mut unreadable) = (Vec::new(), None);
    for path in given.clone().map_or_else(usual_places, |path| vec![path]) {
        match read_instance(&path) {
            Ok(Some(instance)) => running.push((path, instance)),
            Err(error) if error.kind() != io::ErrorKind::NotFound => unreadable = Some((path, error)),
            _ => {}
        }
    }
    let here = env::current_dir().ok();
    let is_here =
        |(_, instance): &(_, Instance)| instance.policy.as_deref().is_some_and(|file| file.parent() == here.as_deref());
    if running.iter().any(is_here) {
        running.retain(is_here);
    }
    if running.len() > 1 {
        let choices = running.iter().map(|(path, instance)| format!("{} for {}", path.display(), instance.url));
        return Err(format!(
            "several are running; choose one with --state-dir: {}",
            Vec::from_iter(choices).join(", ")
        ));
    }
    running.pop().ok_or_else(|| match (unreadable, given) {
        (Some((path, error)), _) if error.kind() != io::ErrorKind::PermissionDenied => {
            format!("{}: {error}", path.display())
        }
        (Some((path, error)), _) => {
            format!("{}: {error}; run this as the service's user, or with sudo", path.display())
        }
        (None, Some(path)) => format!("Stile is not running with its state in {}", path.display()),
        (None, None) => "Stile is not running here; --state-dir names a run's state, and --url any other Stile".into(),
    })
}

/// `None` if no run holds the directory.
fn read_instance(path: &Path) -> io::Result<Option<Instance>> {
    if flock(File::open(path.join(LOCK))?, FlockOperation::NonBlockingLockShared).is_ok() {
        return Ok(None);
    }
    match fs::read(path.join(INSTANCE)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            Err(io::Error::other("Stile is still starting; try again in a moment"))
        }
        read => Ok(Some(serde_json::from_slice(&read?)?)),
    }
}

fn usual_places() -> Vec<PathBuf> {
    let entries =
        |folder: Option<PathBuf>| folder.and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten();
    // Anyone can make a folder among the temporary ones.
    let is_own_run = |entry: &fs::DirEntry| {
        entry.file_name().to_string_lossy().starts_with(TEMPORARY_PREFIX)
            && entry.metadata().is_ok_and(|folder| folder.uid() == rustix::process::geteuid().as_raw())
    };
    let found = entries(users_folder()).chain(entries(Some(env::temp_dir())).filter(is_own_run));
    found.map(|entry| entry.path()).chain([SERVICE_STATE.into()]).collect()
}

fn from_systemd() -> Option<PathBuf> {
    env::split_paths(&env::var_os("STATE_DIRECTORY")?).next().filter(|path| path.is_absolute())
}

fn users_folder() -> Option<PathBuf> {
    let absolute = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(absolute("XDG_STATE_HOME").or_else(|| Some(absolute("HOME")?.join(".local/state")))?.join("stile"))
}

fn create(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}
