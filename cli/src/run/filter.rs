//! The filter's configuration, in the file that Envoy watches.

use std::path::PathBuf;

use serde_json::json;
use stile_filter::tools::Supervisor;

use super::policy::SECRET;
use crate::files;

const HOLD_HEADERS: &str = "STILE_HOLD_HEADERS";

/// All but the policy stays the same while one Envoy runs, so that it keeps its compiled module and its shared data.
pub struct FilterFile {
    pub path: PathBuf,
    pub wasm: String,
    /// The bans to start with, as a JSON array.
    pub saved_bans: String,
}

impl FilterFile {
    pub fn write(&self, policy: &str) -> Result<(), String> {
        let text = |value| json!({"@type": "type.googleapis.com/google.protobuf.StringValue", "value": value});
        let config = json!({
            "name": "stile",
            "failure_policy": "FAIL_RELOAD",
            "allow_on_headers_stop_iteration": true,
            "vm_config": {
                "vm_id": "stile",
                "runtime": "envoy.wasm.runtime.v8",
                "code": {"local": {"filename": self.wasm}},
                "configuration": text(self.saved_bans.as_str()),
                "environment_variables": {"host_env_keys": variables(), "key_values": {HOLD_HEADERS: "true"}},
            },
            "configuration": text(policy),
        });
        let resource = json!({
            "@type": "type.googleapis.com/envoy.config.core.v3.TypedExtensionConfig",
            "name": "stile",
            "typed_config": {"@type": "type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm", "config": config},
        });
        files::replace_with_mode(&self.path, json!({"resources": [resource]}).to_string().as_bytes(), 0o600)
    }
}

/// Every variable, since a later policy may name any of them. Envoy refuses a name that is given twice.
fn variables() -> std::collections::BTreeSet<String> {
    let own = std::env::vars_os().filter_map(|(name, value)| value.to_str().and(name.into_string().ok()));
    own.chain([SECRET, Supervisor::VARIABLE].map(Into::into)).filter(|name| name != HOLD_HEADERS).collect()
}
