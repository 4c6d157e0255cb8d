//! Packs the list of disposable e-mail domains into sorted hashes, a third of its size as text.

use std::error::Error;
use std::path::Path;

use siphasher::sip::SipHasher13;

const LIST: &str = "node_modules/disposable-email-domains-js/dist/dict/disposable_email_blocklist.json";

/// Writes the file `output` in the form that `src/detect/fields/disposable.rs` searches.
pub fn write_hashes(output: &Path) -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={LIST}");
    let list = std::fs::read_to_string(LIST)
        .map_err(|error| format!("cannot read {LIST} ({error}); `make` or `npm ci` installs it"))?;
    let mut hashes = Vec::new();
    // The list is one flat array of strings without escapes, which the check below holds it to.
    for domain in list.split('"').skip(1).step_by(2) {
        if !domain.contains('.') || !domain.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-'))
        {
            return Err(format!("{LIST} holds {domain:?}, which is not a domain in lower case").into());
        }
        let [hash @ .., _, _, _] = SipHasher13::new().hash(domain.as_bytes()).to_le_bytes();
        hashes.push(hash);
    }
    if hashes.is_empty() {
        return Err(format!("{LIST} holds no domains").into());
    }
    hashes.sort_unstable();
    Ok(std::fs::write(output, hashes.as_flattened())?)
}
