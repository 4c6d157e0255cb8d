//! nginx's configuration for one site. The policy is in STILE_POLICY, since a parameter holds only 4 kB.

use std::net::{IpAddr, SocketAddr};

use askama::Template;

use super::{Site, render, scalar, variables};

/// The stub of systemd-resolved.
const DEFAULT_RESOLVER: &str = "127.0.0.53";

#[derive(Template)]
#[template(path = "nginx.conf", escape = "none", whitespace = "preserve")]
struct NginxTemplate<'a> {
    heading: &'a str,
    site: &'a Site,
    listen: String,
    pid_file: &'a str,
    resolver: String,
    variables: Vec<String>,
    policy: &'a str,
}

pub fn configuration(site: &Site, named: &[String], heading: &str) -> Result<String, String> {
    if site.upstream.is_tls && site.upstream.ip().is_some() {
        return Err("nginx can hold a certificate only to a name; give the https upstream by its name".into());
    }
    render(&NginxTemplate {
        heading,
        site,
        listen: site.listen.to_string(),
        pid_file: "nginx.pid",
        resolver: name_server().map_or_else(|| DEFAULT_RESOLVER.into(), |address| address.to_string()),
        variables: variables(named),
        policy: r#"{"env": "STILE_POLICY"}"#,
    })
}

fn name_server() -> Option<SocketAddr> {
    let text = std::fs::read_to_string("/etc/resolv.conf").ok()?;
    let ip: IpAddr = text.lines().find_map(|line| line.strip_prefix("nameserver")?.trim().parse().ok())?;
    Some(SocketAddr::new(ip, 53))
}

#[test]
fn the_shipped_file_is_what_the_template_gives() {
    let shipped = NginxTemplate {
        heading: "Stile in front of one upstream. Needs an nginx with ngx_wasm_module.\n\
                  Run: STILE_SECRET=... nginx -p \"$PWD\" -c nginx/nginx.conf -e stderr",
        site: &Site::shipped(),
        listen: "8080".into(),
        pid_file: "/tmp/stile-nginx.pid",
        resolver: DEFAULT_RESOLVER.into(),
        variables: Vec::new(),
        policy: r#"{"secret": {"env": "STILE_SECRET"}}"#,
    };
    assert_eq!(render(&shipped).unwrap(), include_str!("../../../nginx/nginx.conf"));
}
