//! Stile as a service behind a distribution's own web server.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;

use askama::Template;
use clap::ValueEnum;

use super::inner_site::InnerSite;
use super::{Deployment, Plan, this_program, word};
use crate::proxy::{pieces, render};

#[derive(Clone, Copy, ValueEnum)]
pub enum WebServer {
    Nginx,
    Caddy,
    Haproxy,
    #[value(alias = "apache2", alias = "httpd")]
    Apache,
    Traefik,
}

#[derive(Template)]
#[template(path = "snippet.conf", escape = "none", whitespace = "preserve")]
struct Snippet<'a> {
    server: WebServer,
    address: SocketAddr,
    usage: &'a str,
}

#[derive(Template)]
#[template(path = "stile.service", escape = "none", whitespace = "preserve")]
struct Unit {
    command: String,
    variables_file: String,
}

#[derive(Template)]
#[template(path = "stile.socket", escape = "none", whitespace = "preserve")]
struct SocketUnit {
    address: SocketAddr,
}

/// The address that the web server connects from.
pub fn peer(listen: SocketAddr) -> IpAddr {
    if listen.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() }
}

/// `served` is a folder that the web server is to serve itself, with PHP-FPM's socket.
pub fn plan(
    server: WebServer,
    deployment: &Deployment<'_>,
    served: Option<(&Path, Option<&Path>)>,
) -> Result<Plan, String> {
    let Deployment { folder, flags, listen, ref upstream, policy_path, policy } = *deployment;
    if !listen.ip().is_loopback() {
        return Err("--behind is for a web server on this machine, so --listen must be a loopback address".into());
    } else if !policy.trusts_loopback() {
        let (path, peer) = (policy_path.display(), peer(listen));
        return Err(format!(
            r#"{path} needs "trusted_proxies": ["{peer}"], or every visitor has the web server's address"#
        ));
    }
    let program = this_program()?;
    let mut words =
        vec![pieces::existing(&program)?, "run".into(), "--policy".into(), policy_path.display().to_string()];
    words.extend(flags.for_run(upstream.as_ref(), listen)?);
    let command = words.iter().map(word).collect::<Result<Vec<_>, _>>()?.join(" ");
    let unit = Unit {
        command: Vec::from_iter(words.iter().map(|word| systemd_word(word))).join(" "),
        variables_file: folder.join("stile.env").display().to_string().replace('%', "%%"),
    };
    let [snippet_path, unit_path, socket_path] =
        [server.file_name(), "stile.service", "stile.socket"].map(|name| folder.join(name));
    let usage = server.usage(&snippet_path);
    let sites = upstream.as_ref().map_or("the policy's sites".into(), ToString::to_string);
    let mut instructions = vec![
        format!("1. Start Stile on {listen}, in front of {sites}. As a service:"),
        "     sudo useradd --system --user-group stile".into(),
        format!("     sudo chown stile {}", word(policy_path)?),
        format!("     sudo systemctl enable --now {} {}", word(&socket_path)?, word(&unit_path)?),
        "   Or in this terminal:".into(),
        format!("     {command}"),
        format!("2. {usage}"),
    ];
    let mut files = vec![
        ("configuration", snippet_path, render(&Snippet { server, address: listen, usage: &usage })?),
        ("unit", unit_path, render(&unit)?),
        ("socket", socket_path, render(&SocketUnit { address: listen })?),
    ];
    if let Some((served, upstream)) = served.zip(upstream.as_ref()) {
        let InnerSite { path, usage, text } = InnerSite::new(server, folder, upstream, served)?;
        instructions.push(format!("   {usage}"));
        files.push(("site", path, text));
    }
    instructions.push(format!("3. Reload the web server: sudo systemctl {}", server.reload()));
    if let Some(path) = [&program, folder, policy_path].into_iter().find(|path| is_private(path)) {
        let advice = "Install Stile under /usr/local, and run this command again with /etc/stile as the folder";
        instructions.push(format!(
            "Note: the service may not read {}, as it sees no home or temporary folder. {advice}.",
            path.display()
        ));
    }
    Ok(Plan { files, command, instructions })
}

impl WebServer {
    fn file_name(self) -> &'static str {
        match self {
            Self::Nginx => "stile-nginx.conf",
            Self::Caddy => "stile.caddy",
            Self::Haproxy => "stile-haproxy.cfg",
            Self::Apache => "stile-apache.conf",
            Self::Traefik => "stile-traefik.yml",
        }
    }

    fn reload(self) -> &'static str {
        match self {
            Self::Nginx => "reload nginx",
            Self::Caddy => "reload caddy",
            Self::Haproxy => "reload haproxy",
            Self::Apache => "reload apache2",
            Self::Traefik => "restart traefik",
        }
    }

    fn usage(self, snippet: &Path) -> String {
        let path = format!("{:?}", snippet.display().to_string());
        match self {
            Self::Nginx => format!("In the site's `server` block, replace `location / {{ … }}` with: include {path};"),
            Self::Caddy => format!("In the site's block, replace `reverse_proxy` with: import {path}"),
            Self::Haproxy => {
                format!("Append {path} to haproxy.cfg, and give the site's frontend: default_backend stile")
            }
            Self::Apache => format!(
                "Run `a2enmod headers proxy_http`. In the site's VirtualHost, replace `ProxyPass` with: Include {path}"
            ),
            Self::Traefik => format!(
                "Have the file provider read {path}. Give the site's router the service stile@file, and the middleware stile@file"
            ),
        }
    }
}

/// The unit hides these folders from the service.
fn is_private(path: &Path) -> bool {
    ["/home", "/root", "/tmp", "/var/tmp", "/run/user"].iter().any(|folder| path.starts_with(folder))
}

/// systemd has a quoting of its own, and expands `%` and `$` even within it.
fn systemd_word(word: &str) -> String {
    let escaped = word.replace('\\', r"\\").replace('"', "\\\"").replace('%', "%%").replace('$', "$$");
    if word.contains([' ', '"', '\'', '\\', ';']) { format!("\"{escaped}\"") } else { escaped }
}

#[test]
fn a_name_reaches_the_service_as_it_is() {
    assert_eq!(systemd_word("/etc/stile/policy.json"), "/etc/stile/policy.json");
    assert_eq!(systemd_word(r#"/it's "100%" $HOME"#), r#""/it's \"100%%\" $$HOME""#);
}
