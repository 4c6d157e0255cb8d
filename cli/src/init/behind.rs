//! Stile as a service behind a distribution's own web server.

use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use askama::Template;
use clap::ValueEnum;

use super::{Deployment, Plan, this_program, word};
use crate::proxy::{Site, SiteFlags, pieces, render};

#[derive(Clone, Copy, ValueEnum)]
pub enum WebServer {
    Nginx,
    Caddy,
    Haproxy,
    #[value(alias = "apache2", alias = "httpd")]
    Apache,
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

/// The address that the web server connects from.
pub fn peer(site: &Site) -> IpAddr {
    let ip = site.local_address().ip();
    if ip.is_loopback() && ip.is_ipv4() { [127, 0, 0, 1].into() } else { ip }
}

pub fn plan(server: WebServer, deployment: &Deployment<'_>, flags: &SiteFlags) -> Result<Plan, String> {
    let Deployment { folder, site, policy_path, policy } = *deployment;
    if !site.listen.ip().is_loopback() {
        return Err("--behind is for a web server on this machine, so --listen must be a loopback address".into());
    } else if !policy.trusts_loopback() {
        let (path, peer) = (policy_path.display(), peer(site));
        return Err(format!(
            r#"{path} needs "trusted_proxies": ["{peer}"], or every visitor has the web server's address"#
        ));
    }
    let program = this_program()?;
    let mut words =
        vec![pieces::existing(&program)?, "run".into(), "--policy".into(), policy_path.display().to_string()];
    words.extend(site.run_flags(flags));
    let command = words.iter().map(word).collect::<Result<Vec<_>, _>>()?.join(" ");
    // The service has its own PATH and cache, so it would not find this Envoy by itself.
    let envoy =
        pieces::find_envoy().and_then(|path| pieces::existing(&path).ok()).filter(|path| !is_private(path.as_ref()));
    words.extend(envoy.into_iter().flat_map(|path| ["--envoy".into(), path]));
    let unit = Unit {
        command: Vec::from_iter(words.iter().map(|word| systemd_word(word))).join(" "),
        variables_file: folder.join("stile.env").display().to_string().replace('%', "%%"),
    };
    let (snippet_path, unit_path) = (folder.join(server.file_name()), folder.join("stile.service"));
    let usage = server.usage(&snippet_path);
    let snippet = render(&Snippet { server, address: site.listen, usage: &usage })?;

    let mut instructions = vec![
        format!("1. Start Stile on {}, in front of {}. As a service:", site.listen, site.upstream),
        "     sudo useradd --system --user-group stile".into(),
        format!("     sudo chown stile {}", word(policy_path)?),
        format!("     sudo systemctl enable --now {}", word(&unit_path)?),
        "   Or in this terminal:".into(),
        format!("     {command}"),
        format!("2. {usage}"),
        format!("3. Reload the web server: sudo systemctl reload {}", server.service()),
    ];
    if let Some(path) = [&program, folder, policy_path, site.wasm.as_ref()].into_iter().find(|path| is_private(path)) {
        let advice = "Install Stile under /usr/local, and run this command again with /etc/stile as the folder";
        instructions.push(format!(
            "Note: the service may not read {}, as it sees no home or temporary folder. {advice}.",
            path.display()
        ));
    }
    Ok(Plan {
        files: vec![("configuration", snippet_path, snippet), ("unit", unit_path, render(&unit)?)],
        command,
        instructions,
    })
}

impl WebServer {
    fn file_name(self) -> &'static str {
        match self {
            Self::Nginx => "stile-nginx.conf",
            Self::Caddy => "stile.caddy",
            Self::Haproxy => "stile-haproxy.cfg",
            Self::Apache => "stile-apache.conf",
        }
    }

    fn service(self) -> &'static str {
        match self {
            Self::Nginx => "nginx",
            Self::Caddy => "caddy",
            Self::Haproxy => "haproxy",
            Self::Apache => "apache2",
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
