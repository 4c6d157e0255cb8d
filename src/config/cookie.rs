//! The cookie that carries a pass.

use serde::Deserialize;

use super::ConfigError;

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct Cookie {
    pub name: String,
    /// Shares one pass among this domain and its subdomains.
    pub domain: Option<String>,
    /// Whether the cookie is `Secure`. If this is unset, it follows the visitor's scheme.
    pub secure: Option<bool>,
}

impl Default for Cookie {
    fn default() -> Self {
        Self { name: "stile".into(), domain: None, secure: None }
    }
}

impl Cookie {
    pub fn check(mut self) -> Result<Self, ConfigError> {
        let plain = |text: &str, longest| {
            (1..=longest).contains(&text.len())
                && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        };
        if !plain(&self.name, 64) {
            return Err(ConfigError::new("cookie.name", "expected 1 to 64 letters, digits, -, _ or ."));
        }
        self.domain = self.domain.map(|domain| domain.trim_matches('.').to_ascii_lowercase());
        if self.domain.as_ref().is_some_and(|domain| !plain(domain, 253) || !domain.contains('.')) {
            return Err(ConfigError::new("cookie.domain", "expected a domain such as shop.example"));
        }
        if self.domain.is_some() && self.name.starts_with("__Host-") {
            return Err(ConfigError::new("cookie.domain", "browsers refuse a __Host- cookie that has a domain"));
        }
        Ok(self)
    }

    /// The configured domain, if `host` is within it.
    pub fn domain_for(&self, host: &str) -> Option<&str> {
        let covers = |domain: &&str| host.strip_suffix(domain).is_some_and(|sub| sub.is_empty() || sub.ends_with('.'));
        self.domain.as_deref().filter(covers)
    }
}
