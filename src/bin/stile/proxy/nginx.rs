//! nginx/nginx.conf, for one site. The policy is in STILE_POLICY, since a parameter holds only 4 kB.

use std::net::{IpAddr, SocketAddr};

use super::{DOCUMENTED_VARIABLES, SHIPPED_AUTHORITIES, Site, quote, rewrite};

const SHIPPED: &str = include_str!("../../../../nginx/nginx.conf");
const NEXT_LINE: &str = "\n            ";

pub fn configuration(site: &Site, heading: &str) -> Result<String, String> {
    let Site { listen, upstream, .. } = site;
    let dual = if listen.is_ipv6() && listen.ip().is_unspecified() { " ipv6only=off" } else { "" };
    let mut changes = vec![
        ("server 127.0.0.1:3000;", format!("server {};", upstream.host_and_port())),
        ("listen 8080;", format!("listen {listen}{dual};")),
        ("env STILE_POLICY;", format!("env STILE_POLICY;\nenv {};", DOCUMENTED_VARIABLES.join(";\nenv "))),
        ("/tmp/stile-nginx.pid", "nginx.pid".into()),
        (SHIPPED_AUTHORITIES, quote(&site.system_authorities)),
        ("dist/stile.wasm", quote(&site.wasm)),
        (r#"{"secret": {"env": "STILE_SECRET"}}"#, r#"{"env": "STILE_POLICY"}"#.into()),
    ];
    changes.extend(name_server().map(|address| ("resolver 127.0.0.53", format!("resolver {address}"))));
    if site.rewrites_host {
        let host = upstream.authority();
        let lines =
            format!("proxy_set_header X-Forwarded-Host $host$asked_port;{NEXT_LINE}proxy_set_header Host {host};");
        changes.push(("proxy_set_header Host $host$asked_port;", lines));
    }
    if upstream.is_tls {
        if upstream.ip().is_some() {
            return Err("nginx can hold a certificate only to a name; give the https upstream by its name".into());
        }
        let lines = [
            "proxy_pass https://site;",
            "proxy_ssl_server_name on;",
            &format!("proxy_ssl_name {};", upstream.host),
            "proxy_ssl_verify on;",
            "proxy_ssl_verify_depth 5;",
            &format!("proxy_ssl_trusted_certificate {};", quote(&site.upstream_authorities)),
        ];
        changes.push(("proxy_pass http://site;", lines.join(NEXT_LINE)));
    }
    rewrite(SHIPPED, heading, &changes)
}

fn name_server() -> Option<SocketAddr> {
    let text = std::fs::read_to_string("/etc/resolv.conf").ok()?;
    let ip: IpAddr = text.lines().find_map(|line| line.strip_prefix("nameserver")?.trim().parse().ok())?;
    Some(SocketAddr::new(ip, 53))
}
