//! What the filter knows of a `stile run` that started its proxy.

use sha2::{Digest, Sha256};

use crate::config::BearerToken;

pub struct Supervisor {
    /// It opens the API, whatever the policy says under `admin`.
    pub token: BearerToken,
    /// Says which policy this is, so that the supervisor can see when a new one is in force.
    pub fingerprint: String,
}

impl Supervisor {
    /// The environment variable that holds the token.
    pub const VARIABLE: &str = "STILE_CONTROL_TOKEN";
    /// The header that holds the token, after `Bearer`. Like every `x-stile-` header, it never reaches the upstream.
    pub const HEADER: &str = "x-stile-control";
    /// A log line that starts with this holds a changed entry of the ban list, for the supervisor to save.
    pub const BAN_PREFIX: &str = "save-ban ";

    pub fn new(token: &str, configuration: &[u8]) -> Self {
        Self { token: BearerToken::new(token), fingerprint: Self::fingerprint(configuration) }
    }

    pub fn fingerprint(configuration: &[u8]) -> String {
        Sha256::digest(configuration).iter().take(8).map(|byte| format!("{byte:02x}")).collect()
    }
}
