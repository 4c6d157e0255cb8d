//! The command line's HTTP client.

use std::sync::Arc;
use std::time::Duration;

use ureq::Agent;
use ureq::config::ConfigBuilder;
use ureq::tls::TlsConfig;
use ureq::typestate::AgentScope;

#[allow(deprecated, reason = "it lacks post-quantum key exchange, which these calls do not need")]
pub fn cryptography() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

pub fn settings(timeout: Duration) -> ConfigBuilder<AgentScope> {
    Agent::config_builder()
        .tls_config(TlsConfig::builder().unversioned_rustls_crypto_provider(cryptography()).build())
        .timeout_global(Some(timeout))
        .user_agent(concat!("stile/", env!("CARGO_PKG_VERSION")))
}

/// For calls that carry a secret: it follows no redirect, and hands over the answer whatever its status.
pub fn direct(timeout: Duration) -> ConfigBuilder<AgentScope> {
    settings(timeout).max_redirects(0).http_status_as_error(false)
}
