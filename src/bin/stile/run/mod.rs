//! `stile run`

mod child;
mod log;

use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::process::Command;

use clap::Args;
use serde_json::json;

use crate::output::{Format, say};
use crate::proxy::{Listen, SiteFlags, envoy, pieces};
use crate::{files, random};

const SECRET: &str = "STILE_SECRET";

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    site: SiteFlags,
    /// The policy [default: Stile's defaults, with STILE_SECRET or a secret for this run]
    #[arg(long, short)]
    policy: Option<PathBuf>,
    /// An address and port, or a port on 127.0.0.1; 0 takes any free one
    #[arg(long, visible_alias = "port", default_value = "127.0.0.1:8080", value_name = "ADDR", value_parser = Listen::parse)]
    listen: Listen,
    /// Envoy [default: $ENVOY, one on PATH, the checkout's, or one installed from PyPI]
    #[arg(long, value_name = "PROGRAM")]
    envoy: Option<PathBuf>,
}

impl Run {
    pub fn run(self, format: Format) -> Result<(), String> {
        let policy = files::policy(self.policy.as_deref())?;
        let (mut names, mut made_up) = (vec![SECRET.to_owned()], None);
        for variable in policy.variables() {
            match variable.is_set() {
                true => names.push(variable.name),
                false if variable.name == SECRET => made_up = Some((SECRET, random::secret()?)),
                false => {
                    return Err(format!("{}: the environment variable {} is not set", variable.path, variable.name));
                }
            }
        }
        // Envoy refuses a name that is given twice.
        names.sort();
        names.dedup();
        let wanted = self.listen.or_on(Ipv4Addr::LOCALHOST);
        let mut site = self.site.resolve(wanted)?;
        site.listen = free(wanted)?;
        let program = self.envoy.or_else(pieces::find_envoy).map_or_else(pieces::install_envoy, Ok)?;

        // Readable by its owner alone, since it holds the policy.
        let text = envoy::configuration(&site, envoy::Policy::Inline(&policy.to_json(), &names), "")?;
        let file = tempfile::Builder::new().prefix("stile-").suffix(".yaml").tempfile();
        let file = file.and_then(|file| std::fs::write(&file, text).map(|()| file));
        let file = file.map_err(|error| format!("cannot write Envoy's configuration: {error}"))?;
        if made_up.is_some() {
            say("stile: STILE_SECRET is not set, so passes last only as long as this run");
        }
        let mut command = Command::new(program);
        command.arg("-c").arg(file.path()).envs(made_up);
        child::supervise(command, site.listen, format, || {
            drop(file);
            let (url, upstream) = (format!("http://{}", site.listen), site.upstream.to_string());
            say(&format!("stile: {url} is in front of {upstream}; Ctrl-C stops it"));
            if let Some(dashboard) = policy.dashboard_url(site.listen) {
                say(&format!("stile: the dashboard is at {dashboard}"));
            }
            match format {
                Format::Json => log::event(&json!({"event": "listening", "url": url, "upstream": upstream})),
                Format::Text => Ok(()),
            }
        })
    }
}

/// Left to itself, Envoy would share a port with another Envoy and say nothing.
fn free(address: SocketAddr) -> Result<SocketAddr, String> {
    TcpListener::bind(address).and_then(|listener| listener.local_addr()).map_err(|error| match error.kind() {
        ErrorKind::AddrInUse => format!("{address} is already in use; choose another with --listen"),
        _ => format!("cannot listen on {address}: {error}"),
    })
}
