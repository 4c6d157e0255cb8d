//! The block in which a web server serves files and PHP itself, as Stile's upstream.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use askama::Template;

use super::Plan;
use super::behind::WebServer;
use crate::proxy::{Upstream, render};

pub struct InnerSite {
    pub path: PathBuf,
    pub usage: String,
    pub text: String,
}

#[derive(Template)]
#[template(path = "inner-site.conf", escape = "none", whitespace = "preserve")]
struct Block<'a> {
    server: WebServer,
    address: SocketAddr,
    root: String,
    php_fpm: Option<String>,
    usage: &'a str,
}

impl InnerSite {
    pub fn new(
        server: WebServer,
        folder: &Path,
        upstream: &Upstream,
        (root, php_fpm): (&Path, Option<&Path>),
    ) -> Result<Self, String> {
        let ip = upstream.ip().filter(|ip| ip.is_loopback() && !upstream.is_tls);
        let ip = ip.ok_or("with --root, --upstream must be a free port on loopback, such as http://127.0.0.1:3000")?;
        let (ending, place) = match server {
            WebServer::Nginx => ("nginx.conf", "Beside that `server` block, add: include"),
            WebServer::Caddy => ("caddy", "Beside that site's block, add: import"),
            WebServer::Apache => {
                ("apache.conf", "Run `a2enmod proxy_fcgi remoteip rewrite`. Beside that VirtualHost, add: Include")
            }
            WebServer::Haproxy | WebServer::Traefik => return Err("--root: this web server serves no files".into()),
        };
        // The port is in the name, so that several folders can be served.
        let path = folder.join(format!("site-{}.{ending}", upstream.port));
        let end = if matches!(server, WebServer::Nginx) { ";" } else { "" };
        let usage = format!("{place} {:?}{end}", path.display().to_string());
        if php_fpm.is_some_and(Path::is_relative) {
            return Err("--php-fpm: expected the absolute path of a unix socket, such as /run/php/php-fpm.sock".into());
        }
        let (root, php_fpm) = (plain("--root", root)?, php_fpm.map(|path| plain("--php-fpm", path)).transpose()?);
        let text =
            render(&Block { server, address: SocketAddr::new(ip, upstream.port), root, php_fpm, usage: &usage })?;
        Ok(Self { path, usage, text })
    }

    /// For one more site under a Stile that is set up already.
    pub fn plan(self, upstream: &Upstream, policy: &Path) -> Plan {
        let instructions = vec![
            format!("1. {}", self.usage),
            "2. Send the site's public block through Stile, with the same snippet as the others, and reload the web server.".into(),
            format!("3. Add the site to `sites` in {}:", policy.display()),
            format!(r#"     {{"host": "your.site.example", "upstream": "{upstream}"}}"#),
        ];
        Plan { files: vec![("site", self.path, self.text)], command: String::new(), instructions }
    }
}

/// An absolute path that means the same between quotation marks to every web server.
fn plain(flag: &str, path: &Path) -> Result<String, String> {
    let text = std::path::absolute(path).ok().and_then(|path| path.into_os_string().into_string().ok());
    let text =
        text.filter(|text| !text.contains(|letter: char| letter.is_control() || r#""\${}|*?["#.contains(letter)));
    text.ok_or_else(|| format!("{flag}: a web server's configuration cannot hold this name"))
}
