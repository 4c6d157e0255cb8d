//! envoy/envoy.yaml, for one site.

use serde_json::json;

use super::{DOCUMENTED_VARIABLES, SHIPPED_AUTHORITIES, Site, quote, rewrite};

const SHIPPED: &str = include_str!("../../../../envoy/envoy.yaml");

pub enum Policy<'a> {
    /// In STILE_POLICY, so that the file is read anew at each start.
    FromVariable,
    /// As JSON, with the variables that it names. A variable would hold only 128 kB.
    Inline(&'a str, &'a [String]),
}

pub fn configuration(site: &Site, policy: Policy<'_>, heading: &str) -> Result<String, String> {
    let Site { listen, upstream, .. } = site;
    let is_dual = listen.is_ipv6() && listen.ip().is_unspecified();
    let dual = if is_dual { ", ipv4_compat: true" } else { "" };
    let mut changes = vec![
        (
            "address: 127.0.0.1, port_value: 3000",
            format!("address: {}, port_value: {}", quote(&upstream.host), upstream.port),
        ),
        (
            "address: 0.0.0.0, port_value: 8080",
            format!("address: \"{}\", port_value: {}{dual}", listen.ip(), listen.port()),
        ),
        (SHIPPED_AUTHORITIES, quote(&site.system_authorities)),
        ("dist/stile.wasm", quote(&site.wasm)),
        ("type: STRICT_DNS", cluster_kind(site)),
    ];
    if site.rewrites_host {
        let host = quote(&upstream.authority());
        let route = format!("cluster: upstream, host_rewrite_literal: {host}, append_x_forwarded_host: true,");
        changes.push(("cluster: upstream,", route));
    }
    const SECRET: &str = "secret: { env: STILE_SECRET }";
    match policy {
        Policy::FromVariable => {
            changes.extend([
                ("[STILE_SECRET", format!("[STILE_POLICY, STILE_SECRET, {}", DOCUMENTED_VARIABLES.join(", "))),
                (SECRET, "env: STILE_POLICY".into()),
            ]);
        }
        Policy::Inline(json, variables) => {
            let names: Vec<_> = variables.iter().map(|name| quote(name)).collect();
            changes.extend([
                ("[STILE_SECRET", format!("[{}", names.join(", "))),
                ("google.protobuf.Struct", "google.protobuf.StringValue".into()),
                (SECRET, quote(json)),
            ]);
        }
    }
    rewrite(SHIPPED, heading, &changes)
}

fn cluster_kind(Site { upstream, upstream_authorities, .. }: &Site) -> String {
    let (kind, name_kind) = if upstream.ip().is_some() { ("STATIC", "IP_ADDRESS") } else { ("STRICT_DNS", "DNS") };
    if !upstream.is_tls {
        return format!("type: {kind}");
    }
    // An address may not be sent as the server's name.
    let sni = json!(if upstream.ip().is_some() { "" } else { &upstream.host });
    let (host, authorities) = (quote(&upstream.host), quote(upstream_authorities));
    format!(
        r#"type: {kind}
      transport_socket:
        name: envoy.transport_sockets.tls
        typed_config:
          "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext
          sni: {sni}
          common_tls_context:
            tls_params: {{ tls_maximum_protocol_version: TLSv1_3 }}
            validation_context:
              trusted_ca: {{ filename: {authorities} }}
              match_typed_subject_alt_names:
                - {{ san_type: {name_kind}, matcher: {{ exact: {host} }} }}"#
    )
}
