//! What `init` and `run` share: a proxy's configuration, made from the shipped one.

pub mod envoy;
pub mod nginx;
pub mod pieces;
mod upstream;

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use upstream::Upstream;

/// As the shipped configurations have it.
const SHIPPED_AUTHORITIES: &str = "/etc/ssl/certs/ca-certificates.crt";

/// What the docs' examples name, so that a pasted one works after `init`. Both proxies skip one that is not set.
const DOCUMENTED_VARIABLES: [&str; 7] = [
    "WEBDIS_PASSWORD",
    "STILE_ADMIN_TOKEN",
    "CAPTCHA_SECRET",
    "CROWDSEC_KEY",
    "NEUTRINO_KEY",
    "PROXYCHECK_KEY",
    "TELEGRAM_TOKEN",
];

#[derive(Args)]
pub struct SiteFlags {
    /// The site to protect, such as http://127.0.0.1:3000
    #[arg(long, value_name = "URL")]
    upstream: String,
    /// Whose Host header the upstream gets [default: upstream for https or a domain name, else visitor]
    #[arg(long, value_name = "WHOSE")]
    host_header: Option<HostHeader>,
    /// Certificates to hold an https upstream to [default: the system's]
    #[arg(long, value_name = "FILE")]
    upstream_ca: Option<PathBuf>,
    /// The filter [default: stile.wasm beside this program, or in ../share/stile/]
    #[arg(long, value_name = "FILE")]
    wasm: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum HostHeader {
    Visitor,
    Upstream,
}

/// An address with its port, or a port alone.
#[derive(Clone, Copy)]
pub struct Listen(Option<IpAddr>, u16);

/// Everything that differs from a shipped configuration. Paths are absolute.
pub struct Site {
    pub listen: SocketAddr,
    pub upstream: Upstream,
    rewrites_host: bool,
    wasm: String,
    system_authorities: String,
    upstream_authorities: String,
}

impl SiteFlags {
    pub fn resolve(&self, listen: SocketAddr) -> Result<Site, String> {
        // Not left to clap, whose message would repeat a password in the URL.
        let upstream = Upstream::parse(&self.upstream).map_err(|problem| format!("--upstream: {problem}"))?;
        if upstream.is_at(listen) {
            return Err(format!("the upstream is {listen}, where Stile itself would listen; choose another --listen"));
        }
        let system_authorities = pieces::authorities()?;
        let own = self.upstream_ca.as_deref().map(pieces::existing).transpose()?;
        Ok(Site {
            listen,
            rewrites_host: self.host_header.map_or(upstream.is_remote(), |whose| whose == HostHeader::Upstream),
            upstream,
            wasm: pieces::wasm(self.wasm.as_deref())?,
            upstream_authorities: own.unwrap_or_else(|| system_authorities.clone()),
            system_authorities,
        })
    }
}

impl Listen {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let whole =
            text.replace("localhost:", "127.0.0.1:").parse().map(|at: SocketAddr| Self(Some(at.ip()), at.port()));
        whole
            .or_else(|_| text.trim_start_matches(':').parse().map(|port| Self(None, port)))
            .map_err(|_| "expected a port, or an IP address and a port such as 127.0.0.1:8080 or [::]:8080")
    }

    pub fn or_on(self, usual: impl Into<IpAddr>) -> SocketAddr {
        SocketAddr::new(self.0.unwrap_or(usual.into()), self.1)
    }
}

/// Makes each change once, and puts `heading` in place of the opening comment.
fn rewrite(shipped: &str, heading: &str, changes: &[(&str, String)]) -> Result<String, String> {
    let body = shipped.lines().skip_while(|line| line.starts_with('#'));
    let mut text = body.fold(String::new(), |text, line| text + line + "\n");
    for (old, new) in changes {
        if !text.contains(old) {
            return Err(format!("this build is faulty: its proxy configuration has no `{old}`"));
        }
        text = text.replacen(old, new, 1);
    }
    Ok(heading.lines().map(|line| format!("# {line}\n")).collect::<String>() + &text)
}

/// YAML and nginx both read a JSON string.
fn quote(text: &str) -> String {
    crate::output::harmless(&serde_json::Value::from(text).to_string())
}
