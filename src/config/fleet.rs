//! The Redis, behind Webdis, through which proxies act as one.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Deserialize;

use super::error::within;
use super::secret::{Secret, text_or_variable};
use super::{ConfigError, Endpoint, Environment};
use crate::time::{DAY, HOUR, Seconds};

const WEBDIS_PORT: u16 = 7379;

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct FleetSpec {
    /// An Envoy cluster, or a host and port.
    upstream: String,
    #[serde(default)]
    tls: bool,
    user: Option<String>,
    password: Option<Secret>,
    key_prefix: Option<String>,
    /// This proxy's name on the dashboard.
    node: Option<Secret>,
    history_seconds: Option<Seconds>,
    sync_ms: Option<u32>,
    /// The most records in one exchange.
    batch: Option<usize>,
}

pub struct FleetSettings {
    pub endpoint: Endpoint,
    pub authorization: Option<String>,
    pub key_prefix: String,
    pub node: Option<String>,
    pub history_seconds: Seconds,
    pub sync_ms: u32,
    pub batch: usize,
}

impl FleetSettings {
    /// How long a change takes to reach another proxy: an exchange at each end, and the ticks before them.
    pub fn delay_ms(&self) -> u32 {
        2 * self.sync_ms + 400
    }
}

impl FleetSpec {
    pub fn compile(&self, environment: Environment<'_>) -> Result<FleetSettings, ConfigError> {
        let node = self.node.as_ref().map(|node| text_or_variable(&node.0, "fleet.node", environment)).transpose()?;
        Ok(FleetSettings {
            endpoint: self.endpoint()?,
            authorization: self.authorization(environment)?,
            key_prefix: name("fleet.key_prefix", self.key_prefix.as_deref().unwrap_or("stile"))?,
            node: node.map(|node| name("fleet.node", &node)).transpose()?,
            history_seconds: within("fleet.history_seconds", self.history_seconds.unwrap_or(7 * DAY), HOUR..=30 * DAY)?,
            sync_ms: within("fleet.sync_ms", self.sync_ms.unwrap_or(500), 200..=10_000)?,
            batch: within("fleet.batch", self.batch.unwrap_or(200), 10..=1000)?,
        })
    }

    fn endpoint(&self) -> Result<Endpoint, ConfigError> {
        let (upstream, scheme) = (self.upstream.as_str(), if self.tls { "https" } else { "http" });
        let is_cluster = !upstream.contains(':');
        // Istio's clusters are named like outbound|7379||webdis.example.
        let host = upstream.rsplit(['|', '/']).next().unwrap_or(upstream);
        let authority = if is_cluster { format!("{host}:{WEBDIS_PORT}") } else { upstream.into() };
        let endpoint = Endpoint::parse("", &format!("{scheme}://{authority}"), is_cluster.then_some(upstream)).ok();
        let problem = "expected an Envoy cluster's name, or a host and port such as 10.0.0.5:7379, with no scheme";
        endpoint
            .filter(|endpoint| !host.is_empty() && endpoint.path == "/")
            .ok_or_else(|| ConfigError::new("fleet.upstream", problem))
    }

    fn authorization(&self, environment: Environment<'_>) -> Result<Option<String>, ConfigError> {
        let Some(password) = &self.password else {
            return self
                .user
                .as_ref()
                .map_or(Ok(None), |_| Err(ConfigError::new("fleet.password", "is required with `user`")));
        };
        let user = name("fleet.user", self.user.as_deref().unwrap_or("stile"))?;
        let password = password.credential("fleet.password", environment)?;
        Ok(Some(format!("Basic {}", STANDARD.encode(format!("{user}:{password}")))))
    }
}

fn name(at: &str, text: &str) -> Result<String, ConfigError> {
    let is_plain = (1..=64).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    is_plain.then(|| text.into()).ok_or_else(|| ConfigError::new(at, "expected 1 to 64 letters, digits, -, _ or ."))
}
