//! Envoy's configuration for one site.

use askama::Template;

use super::{Site, render, scalar, variables};

#[derive(Template)]
#[template(path = "envoy.yaml", escape = "none", whitespace = "preserve")]
struct EnvoyTemplate<'a> {
    heading: &'a str,
    site: &'a Site,
    cluster_type: &'a str,
    variables: Vec<String>,
    policy: &'a str,
}

/// For `init`. The policy is in STILE_POLICY, so that its file is read anew at each start.
pub fn standalone(site: &Site, named: &[String], heading: &str) -> Result<String, String> {
    let variables = ["STILE_POLICY".into(), "STILE_SECRET".into()].into_iter().chain(variables(named)).collect();
    render(&EnvoyTemplate { heading, variables, policy: "env: STILE_POLICY", ..EnvoyTemplate::of(site) })
}

impl<'a> EnvoyTemplate<'a> {
    fn of(site: &'a Site) -> Self {
        let cluster_type = if site.upstream.ip().is_some() { "STATIC" } else { "STRICT_DNS" };
        Self { heading: "", site, cluster_type, variables: Vec::new(), policy: "" }
    }
}

#[test]
fn the_shipped_file_is_what_the_template_gives() {
    let site = Site::shipped();
    let shipped = EnvoyTemplate {
        heading: "Stile in front of one upstream.\nRun: STILE_SECRET=... envoy -c envoy/envoy.yaml",
        // An operator may put a name in place of the address.
        cluster_type: "STRICT_DNS",
        variables: vec!["STILE_SECRET".into()],
        policy: "secret: { env: STILE_SECRET }",
        ..EnvoyTemplate::of(&site)
    };
    assert_eq!(render(&shipped).unwrap(), include_str!("../../../envoy/envoy.yaml"));
}
