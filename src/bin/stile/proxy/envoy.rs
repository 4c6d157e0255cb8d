//! Envoy's configuration for one site.

use askama::Template;

use super::{DOCUMENTED_VARIABLES, Site, quote, render, scalar};

pub enum Policy<'a> {
    /// In STILE_POLICY, so that the file is read anew at each start.
    FromVariable,
    /// As JSON, with the variables that it names. A variable would hold only 128 kB.
    Inline(&'a str, &'a [String]),
}

#[derive(Template)]
#[template(path = "envoy.yaml", escape = "none", whitespace = "preserve")]
struct EnvoyTemplate<'a> {
    heading: &'a str,
    site: &'a Site,
    cluster_type: &'a str,
    variables: Vec<String>,
    /// The protobuf type of `policy`, which is YAML.
    policy_type: &'a str,
    policy: String,
}

pub fn configuration(site: &Site, policy: Policy<'_>, heading: &str) -> Result<String, String> {
    let (variables, policy_type, policy) = match policy {
        Policy::FromVariable => {
            let names = ["STILE_POLICY", "STILE_SECRET"].into_iter().chain(DOCUMENTED_VARIABLES);
            (names.map(Into::into).collect(), "Struct", "env: STILE_POLICY".into())
        }
        Policy::Inline(json, names) => (names.iter().map(|name| quote(name)).collect(), "StringValue", quote(json)),
    };
    let cluster_type = if site.upstream.ip().is_some() { "STATIC" } else { "STRICT_DNS" };
    render(&EnvoyTemplate { heading, site, cluster_type, variables, policy_type, policy })
}

#[test]
fn the_shipped_file_is_what_the_template_gives() {
    let shipped = EnvoyTemplate {
        heading: "Stile in front of one upstream.\nRun: STILE_SECRET=... envoy -c envoy/envoy.yaml",
        site: &Site::shipped(),
        // An operator may put a name in place of the address.
        cluster_type: "STRICT_DNS",
        variables: vec!["STILE_SECRET".into()],
        policy_type: "Struct",
        policy: "secret: { env: STILE_SECRET }".into(),
    };
    assert_eq!(render(&shipped).unwrap(), include_str!("../../../../envoy/envoy.yaml"));
}
