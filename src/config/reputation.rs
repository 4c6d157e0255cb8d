//! The services that know an address's reputation.

use serde::{Deserialize, Serialize};

use super::error::within;
use super::secret::Secret;
use super::{ConfigError, Endpoint, Environment};
use crate::time::{DAY, Seconds};

#[derive(Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct ReputationSpec {
    proxycheck: Option<ReputationProviderSpec>,
    neutrino: Option<ReputationProviderSpec>,
    cache_seconds: Option<Seconds>,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct ReputationProviderSpec {
    user: Option<String>,
    key: Option<Secret>,
    threshold: Option<u8>,
    per_day: Option<u32>,
    url: Option<String>,
    timeout_ms: Option<u32>,
    cluster: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ReputationProviderKind {
    Proxycheck,
    Neutrino,
}

pub struct ReputationProvider {
    pub kind: ReputationProviderKind,
    pub user: String,
    pub key: String,
    /// The least risk, or the fewest blocklists, that counts.
    pub threshold: u8,
    pub per_day: u32,
    pub endpoint: Endpoint,
    pub timeout_ms: u32,
}

pub struct ReputationSettings {
    pub providers: Vec<ReputationProvider>,
    pub cache_seconds: Seconds,
}

impl ReputationSpec {
    /// Whether a provider gives an address's country and ASN.
    pub fn knows_origins(&self) -> bool {
        self.proxycheck.is_some()
    }

    pub fn compile(&self, environment: Environment<'_>) -> Result<ReputationSettings, ConfigError> {
        let named = [
            (ReputationProviderKind::Proxycheck, &self.proxycheck),
            (ReputationProviderKind::Neutrino, &self.neutrino),
        ];
        let providers = named.into_iter().filter_map(|(kind, spec)| Some(spec.as_ref()?.compile(kind, environment)));
        Ok(ReputationSettings {
            providers: providers.collect::<Result<_, _>>()?,
            cache_seconds: within("reputation.cache_seconds", self.cache_seconds.unwrap_or(DAY), 1..=30 * DAY)?,
        })
    }
}

impl ReputationProviderSpec {
    fn compile(
        &self,
        kind: ReputationProviderKind,
        environment: Environment<'_>,
    ) -> Result<ReputationProvider, ConfigError> {
        let (at, url, threshold) = match kind {
            ReputationProviderKind::Proxycheck => ("reputation.proxycheck", "https://proxycheck.io", 75),
            ReputationProviderKind::Neutrino => ("reputation.neutrino", "https://neutrinoapi.net", 2),
        };
        let user = self.user.clone().unwrap_or_default();
        let is_user = !user.is_empty() && user.bytes().all(|byte| byte.is_ascii_graphic());
        if kind == ReputationProviderKind::Neutrino && (self.key.is_none() || !is_user) {
            return Err(ConfigError::new(at, "needs the account's `user` and `key`"));
        }
        let key = self.key.as_ref().map(|key| key.credential(&format!("{at}.key"), environment)).transpose()?;
        Ok(ReputationProvider {
            kind,
            user,
            threshold: within(&format!("{at}.threshold"), self.threshold.unwrap_or(threshold), 1..=100)?,
            // These are the free allowances of proxycheck.io, with a key and without one.
            per_day: self.per_day.unwrap_or(if key.is_some() { 1000 } else { 100 }),
            key: key.unwrap_or_default(),
            endpoint: Endpoint::parse(
                &format!("{at}.url"),
                self.url.as_deref().unwrap_or(url),
                self.cluster.as_deref(),
            )?,
            timeout_ms: within(&format!("{at}.timeout_ms"), self.timeout_ms.unwrap_or(10_000), 100..=60_000)?,
        })
    }
}
