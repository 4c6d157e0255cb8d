//! Reading and writing the operator's files, with errors that name them.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use crate::check::Finding;
use crate::policy_file::PolicyFile;

/// Twice the largest policy, so that a log named by mistake is refused without being read whole.
const MAX_BYTES: u64 = 16 << 20;

/// `-` is standard input.
pub fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

pub fn read(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    match open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)) {
        Ok(length) if length as u64 > MAX_BYTES => Err(format!("{}: the file is larger than 16 MiB", path.display())),
        Ok(_) => Ok(bytes),
        Err(error) => Err(format!("{}: {error}", path.display())),
    }
}

/// The policy in the current folder, if there is one.
pub fn usual_policy() -> Option<PathBuf> {
    ["policy.json", "policy.yaml", "policy.yml"].into_iter().map(PathBuf::from).find(|path| path.is_file())
}

/// The policy in `path`, or the default one.
pub fn policy(path: Option<&Path>) -> Result<PolicyFile, String> {
    let Some(path) = path else { return Ok(PolicyFile::default()) };
    let bytes = read(path)?;
    PolicyFile::read(&bytes).map_err(|error| Finding::of_error(&error, &bytes).headline(path))
}

/// All at once or not at all. A new file is its owner's alone, since a policy may hold a secret.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<(), String> {
    write(path, bytes, fs::metadata(path).ok().map(|old| old.permissions()))
}

/// Replaces the file and gives it these permissions, whatever the old file had.
pub fn replace_with_mode(path: &Path, bytes: &[u8], mode: u32) -> Result<(), String> {
    write(path, bytes, Some(Permissions::from_mode(mode)))
}

fn write(path: &Path, bytes: &[u8], permissions: Option<Permissions>) -> Result<(), String> {
    let draft = path.with_extension(format!("{}.new", std::process::id()));
    let write = || {
        // A killed process may have left one, and in a container the next has the same id.
        let _ = fs::remove_file(&draft);
        let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        if let Some(permissions) = permissions {
            fs::set_permissions(&draft, permissions)?;
        }
        fs::rename(&draft, path)
    };
    write().map_err(|error| {
        let _ = fs::remove_file(&draft);
        format!("{}: {error}", path.display())
    })
}

/// An unused name beside a damaged file, such as `bans.damaged-1790000000.jsonl`.
pub fn name_for_damaged(path: &Path, now: u32) -> PathBuf {
    let ending = path.extension().unwrap_or_default().to_string_lossy();
    let mut names = (now..).map(|number| path.with_extension(format!("damaged-{number}.{ending}")));
    names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default()
}
