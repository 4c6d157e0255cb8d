//! Where an outside service is.

use super::ConfigError;

/// Deliberately not `Debug`: a path may hold a token.
#[derive(Clone)]
pub struct Endpoint {
    pub is_tls: bool,
    /// The host, with its port if one was given.
    pub authority: String,
    /// The path, with its query.
    pub path: String,
    /// The Envoy cluster, if not the shipped one for the scheme.
    pub cluster: Option<String>,
}

impl Endpoint {
    pub fn parse(at: &str, url: &str, cluster: Option<&str>) -> Result<Self, ConfigError> {
        let mistake = || ConfigError::new(at, "expected a URL such as https://service.example/path, with no user name");
        let (scheme, rest) = url.split_once("://").ok_or_else(mistake)?;
        let (authority, path) = rest.split_at_checked(rest.find('/').unwrap_or(rest.len())).ok_or_else(mistake)?;
        let is_host = authority.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._:[]".contains(&byte));
        let is_path = path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#');
        let port = authority.rsplit_once(':').map(|(_, port)| port).filter(|port| !port.ends_with(']'));
        let is_port = port.is_none_or(|port| port.parse::<u16>().is_ok());
        if !matches!(scheme, "http" | "https") || authority.is_empty() || !(is_host && is_port && is_path) {
            return Err(mistake());
        }
        Ok(Self {
            is_tls: scheme == "https",
            authority: authority.to_ascii_lowercase(),
            path: if path.is_empty() { "/" } else { path }.into(),
            cluster: cluster.map(Into::into),
        })
    }

    /// The same service, at another path.
    pub fn at(&self, path: &str) -> Self {
        Self { path: path.into(), ..self.clone() }
    }

    /// A path under this one, for a service whose URL is its root.
    pub fn below(&self, path: &str) -> Self {
        self.at(&format!("{}{path}", self.path.trim_end_matches('/')))
    }

    /// Where a redirect leads, if that is this origin, or goes from https to https.
    pub fn follow(&self, location: &str) -> Option<Self> {
        let url = if location.starts_with('/') { self.origin() + location } else { location.into() };
        let next = Self::parse("", &url, self.cluster.as_deref()).ok()?;
        (next.origin() == self.origin() || self.is_tls && next.is_tls && self.cluster.is_none()).then_some(next)
    }

    pub fn scheme(&self) -> &'static str {
        if self.is_tls { "https" } else { "http" }
    }

    pub fn origin(&self) -> String {
        format!("{}://{}", self.scheme(), self.authority)
    }
}
