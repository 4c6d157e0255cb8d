//! The site behind the proxy.

use std::fmt;
use std::net::{IpAddr, SocketAddr, TcpStream, ToSocketAddrs};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::Duration;

use ureq::http::Uri;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct Upstream {
    pub is_tls: bool,
    /// A name or an address, with no brackets. It holds nothing that a configuration would have to escape.
    pub host: String,
    pub port: u16,
    /// A unix socket, which takes the place of the host and port.
    pub socket: Option<PathBuf>,
}

impl Upstream {
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        const EXPECTED: &str = "expected a URL such as http://127.0.0.1:3000 or https://shop.example, or unix:/PATH";
        if let Some(path) = url.strip_prefix("unix:").filter(|path| path.parse::<u16>().is_err()) {
            let socket = std::path::absolute(path).ok().filter(|path| path.as_os_str().len() < 108);
            let socket = socket.ok_or("expected a path of at most 107 bytes after unix:")?.components().collect();
            return Ok(Self { is_tls: false, host: "localhost".into(), port: 80, socket: Some(socket) });
        }
        let url = if url.contains("://") { url.into() } else { format!("http://{url}") };
        let uri: Uri = url.parse().map_err(|_| EXPECTED)?;
        let is_tls = match uri.scheme_str() {
            Some("http") => false,
            Some("https") => true,
            _ => return Err(EXPECTED),
        };
        let authority = uri.authority().ok_or(EXPECTED)?;
        if authority.as_str().contains('@') {
            return Err("a user name or password cannot be passed on; leave it out");
        }
        if uri.path() != "/" || uri.query().is_some() {
            return Err("Stile stands in front of a whole site; leave out the path");
        }
        let port = match authority.as_str().strip_prefix(authority.host()).and_then(|rest| rest.strip_prefix(':')) {
            Some(port) => port.parse().ok().filter(|port| *port > 0).ok_or("the port must be from 1 to 65535")?,
            None if is_tls => 443,
            None => 80,
        };
        let host = authority.host().trim_matches(['[', ']']).to_ascii_lowercase();
        let upstream = Self { is_tls, host, port, socket: None };
        let is_name = upstream.host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
        let is_name = is_name && upstream.host.contains(|character: char| character.is_ascii_alphabetic());
        if is_name || upstream.ip().is_some() { Ok(upstream) } else { Err(EXPECTED) }
    }

    pub fn ip(&self) -> Option<IpAddr> {
        self.host.parse().ok()
    }

    /// Whether it is likely to answer only to its own name, as a hosted site does and a local application does not.
    pub fn is_remote(&self) -> bool {
        self.is_tls || self.ip().is_none() && self.host.contains('.') && !self.host.ends_with(".localhost")
    }

    pub fn is_at(&self, listen: SocketAddr) -> bool {
        let ip = if self.host == "localhost" { Some([127, 0, 0, 1].into()) } else { self.ip() };
        self.socket.is_none()
            && self.port == listen.port()
            && ip.is_some_and(|ip| ip == listen.ip() || ip.is_loopback() && listen.ip().is_unspecified())
    }

    /// Opens a connection and closes it. The error is the cause.
    pub fn reach(url: &str) -> Result<(), String> {
        let Self { host, port, socket, .. } = Self::parse(url)?;
        if let Some(path) = socket {
            return UnixStream::connect(path).map(drop).map_err(|error| error.kind().to_string());
        }
        let mut outcome = Err("its name has no address".into());
        for address in (host, port).to_socket_addrs().map_err(|error| error.to_string())? {
            outcome = outcome.or_else(|_| {
                TcpStream::connect_timeout(&address, CONNECT_TIMEOUT)
                    .map(drop)
                    .map_err(|error| error.kind().to_string())
            });
        }
        outcome
    }

    pub fn host_and_port(&self) -> String {
        self.ip()
            .map_or_else(|| format!("{}:{}", self.host, self.port), |ip| SocketAddr::new(ip, self.port).to_string())
    }

    /// As a browser would send it in `Host`.
    pub fn authority(&self) -> String {
        let whole = self.host_and_port();
        whole.strip_suffix(if self.is_tls { ":443" } else { ":80" }).unwrap_or(&whole).into()
    }
}

impl fmt::Display for Upstream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.socket {
            Some(path) => write!(f, "unix:{}", path.display()),
            None => write!(f, "{}://{}", if self.is_tls { "https" } else { "http" }, self.authority()),
        }
    }
}

#[test]
fn takes_a_site_and_nothing_else() {
    let read = |url| Upstream::parse(url).map(|upstream| (upstream.to_string(), upstream.is_remote()));
    assert_eq!(read("app:3000"), Ok(("http://app:3000".into(), false)));
    assert_eq!(read("http://[::1]:80/"), Ok(("http://[::1]".into(), false)));
    assert_eq!(read("HTTPS://Shop.example"), Ok(("https://shop.example".into(), true)));
    assert_eq!(read("unix:///run/app.sock"), Ok(("unix:/run/app.sock".into(), false)));
    for url in
        ["", "unix:", "3000", "ftp://a", "http://a/b", "http://u:p@a", "http://a:99999", "http://a;b", "http://a b"]
    {
        assert!(read(url).is_err(), "{url}");
    }
}
