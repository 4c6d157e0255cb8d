//! Where an outside service is.

use ::http::Uri;
use percent_encoding::{AsciiSet, utf8_percent_encode};

use super::ConfigError;

/// A browser escapes these as it sends a URL, and `Uri` refuses them bare.
const UNSAFE: &AsciiSet = &AsciiSet::EMPTY.add(b'"').add(b'<').add(b'>').add(b'`');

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
        let uri: Uri = utf8_percent_encode(url, UNSAFE).to_string().parse().map_err(|_| mistake())?;
        let (Some(scheme @ ("http" | "https")), Some(authority)) = (uri.scheme_str(), uri.authority()) else {
            return Err(mistake());
        };
        // `Uri` takes a user name, a port of any text, and a fragment, which it drops.
        let plain =
            authority.port().map_or(authority.host().into(), |port| format!("{}:{}", authority.host(), port.as_str()));
        if authority.host().is_empty() || authority.as_str() != plain || url.contains('#') || !url.is_ascii() {
            return Err(mistake());
        }
        Ok(Self {
            is_tls: scheme == "https",
            authority: plain.to_ascii_lowercase(),
            path: uri.query().map_or(uri.path().into(), |query| format!("{}?{query}", uri.path())),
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

#[test]
fn a_url_is_split_or_refused() {
    let parse = |url| Endpoint::parse("url", url, None).ok().map(|at| format!("{} {}", at.origin(), at.path));
    for (url, parts) in [
        ("https://Lists.Example", "https://lists.example /"),
        ("http://[::1]:81/a/../b%20?c=|d|&e=\"f\"", "http://[::1]:81 /a/../b%20?c=|d|&e=%22f%22"),
        ("http://web_dis:7379?key=1", "http://web_dis:7379 /?key=1"),
    ] {
        assert_eq!(parse(url).as_deref(), Some(parts));
    }
    let hosts = ["a", "ftp://a", "http://", "http://:80", "http://u:p@a", "http://a:", "http://a:65536", "http://é"];
    for url in hosts.into_iter().chain(["http://a/b c", "http://a/#b", "http://a/\r\nb: c"]) {
        assert_eq!(parse(url), None, "{url}");
    }
}
