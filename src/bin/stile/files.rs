//! Reading and writing the operator's files, with errors that name them.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

pub fn read(path: &Path) -> Result<Vec<u8>, String> {
    fs::read(path).map_err(|error| format!("{}: {error}", path.display()))
}

/// All at once or not at all. A new file is its owner's alone, since a policy may hold a secret.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<(), String> {
    let draft = path.with_extension(format!("{}.new", std::process::id()));
    let write = || {
        OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?.write_all(bytes)?;
        if let Ok(old) = fs::metadata(path) {
            fs::set_permissions(&draft, old.permissions())?;
        }
        fs::rename(&draft, path)
    };
    write().map_err(|error| {
        let _ = fs::remove_file(&draft);
        format!("{}: {error}", path.display())
    })
}
