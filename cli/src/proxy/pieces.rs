//! Finding the filter and the certificates, wherever this program was installed.

use std::env;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

const AUTHORITIES: [&str; 4] =
    [super::SHIPPED_AUTHORITIES, "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"];

pub fn wasm(given: Option<&Path>) -> Result<String, String> {
    let usual = || ["stile.wasm", "../share/stile/stile.wasm"].into_iter().find_map(near_this_program);
    let path = given.map(Path::to_owned).or_else(usual).ok_or(
        "stile.wasm is neither beside this program nor in ../share/stile/; `make` builds it, and --wasm names it",
    )?;
    let (path, mut magic) = (existing(&path)?, Vec::new());
    File::open(&path)
        .and_then(|file| file.take(4).read_to_end(&mut magic))
        .map_err(|error| format!("{path}: {error}"))?;
    if magic == b"\0asm" { Ok(path) } else { Err(format!("{path} is not a WebAssembly module")) }
}

pub fn authorities() -> Result<String, String> {
    let named = variable("SSL_CERT_FILE");
    let path = named.into_iter().chain(AUTHORITIES.map(PathBuf::from)).find(|path| path.is_file());
    existing(&path.ok_or("the system's certificates were not found; install ca-certificates, or set SSL_CERT_FILE")?)
}

/// The absolute path of a file, fit to stand in a configuration.
pub fn existing(path: &Path) -> Result<String, String> {
    let absolute = path.metadata().and_then(|_| std::path::absolute(path));
    let absolute = absolute.map_err(|error| format!("{}: {error}", path.display()))?;
    let text = absolute.to_str().filter(|text| !text.contains(char::is_control));
    text.map(Into::into).ok_or_else(|| format!("{}: a proxy's configuration cannot hold this name", path.display()))
}

/// The Envoy to name in a command: the operator's own, or else the one that a checkout has.
pub fn envoy() -> PathBuf {
    let on_path =
        || env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join("envoy")).find(|path| path.is_file());
    let of_checkout = || near_this_program("../.tools/envoy/envoy/_bin/envoy");
    variable("ENVOY").or_else(on_path).or_else(of_checkout).unwrap_or("envoy".into())
}

fn near_this_program(relative: &str) -> Option<PathBuf> {
    let program = env::current_exe().and_then(fs::canonicalize).ok()?;
    program.parent()?.join(relative).canonicalize().ok().filter(|path| path.is_file())
}

fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(Into::into)
}
