//! Stile as a module in the operator's own Envoy or nginx.

use clap::ValueEnum;

use super::{Deployment, Plan, this_program, word};
use crate::check;
use crate::proxy::{envoy, nginx, pieces};

#[derive(Clone, Copy, ValueEnum)]
pub enum Proxy {
    Envoy,
    Nginx,
}

pub fn plan(proxy: Proxy, deployment: &Deployment<'_>) -> Result<Plan, String> {
    let Deployment { folder, flags, listen, upstream, policy_path, policy } = deployment;
    let site = &flags.resolve(upstream.clone().ok_or("--upstream is required")?, *listen)?;
    check::for_variable(policy)?;
    let path = folder.join(match proxy {
        Proxy::Envoy => "envoy.yaml",
        Proxy::Nginx => "nginx.conf",
    });
    let start = match proxy {
        Proxy::Envoy => {
            let program = word(pieces::envoy())?;
            // With hot restart, a second Envoy on the machine would not start.
            format!("{program} -c {} --disable-hot-restart", word(&path)?)
        }
        Proxy::Nginx => {
            let program = std::env::var_os("NGINX").filter(|name| !name.is_empty()).unwrap_or("nginx".into());
            format!("{} -p {} -c {} -e stderr", word(program)?, word(folder)?, word(&path)?)
        }
    };
    // `check` turns any accepted way of saving a policy into what a variable can hold, and stops a bad one here.
    let read = format!("{} check --print {}", word(this_program()?)?, word(policy_path)?);
    let command = format!("policy=\"$({read})\" && STILE_POLICY=\"$policy\" {start}");
    let heading = format!("Stile in front of one upstream, written by `stile init`.\nRun: {command}");
    let named: Vec<_> = policy.variables().into_iter().map(|variable| variable.name).collect();
    if let Some(name) =
        named.iter().find(|name| name.contains(|letter: char| letter != '_' && !letter.is_ascii_alphanumeric()))
    {
        return Err(format!("{name:?}: a proxy's configuration cannot hold this variable's name"));
    }
    let configuration = match proxy {
        Proxy::Envoy => envoy::standalone(site, &named, &heading),
        Proxy::Nginx => nginx::configuration(site, &named, &heading),
    }?;
    let instructions = vec![
        format!("This serves {} on {}. Restart it after changing the policy.", site.upstream, site.listen),
        String::new(),
        format!("  {command}"),
    ];
    Ok(Plan { files: vec![("configuration", path, configuration)], command, instructions })
}
