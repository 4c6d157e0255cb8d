//! `stile init`

use std::fs;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use clap::builder::PossibleValuesParser;
use clap::{Args, ValueEnum};
use serde_json::json;
use stile_filter::offline;

use crate::output::{Format, print_json, print_lines};
use crate::proxy::{Listen, SiteFlags, envoy, nginx, pieces};
use crate::{files, random};

const HEADING: &str = "Stile in front of one upstream, written by `stile init`. The policy is in policy.json.";

#[derive(Args)]
#[command(mut_arg("upstream", |upstream| upstream.required(false).default_value("http://127.0.0.1:3000")))]
pub struct Init {
    /// Where to write
    #[arg(default_value = ".")]
    folder: PathBuf,
    /// The proxy to configure
    #[arg(long, default_value = "envoy")]
    proxy: Proxy,
    /// A port on every IPv4 address, or one address and port
    #[arg(long, visible_alias = "port", default_value = "8080", value_name = "ADDR", value_parser = Listen::parse)]
    listen: Listen,
    /// On a live site, start with observe
    #[arg(long, default_value = "protect", value_parser = ["observe", "protect", "gate"])]
    mode: String,
    /// Routes and rules for an application; repeat it for several
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = PossibleValuesParser::new(offline::preset_names()))]
    preset: Vec<String>,
    #[command(flatten)]
    site: SiteFlags,
    /// Replace files that exist. The new secret voids every pass
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Proxy {
    Envoy,
    Nginx,
}

impl Init {
    pub fn run(self, format: Format) -> Result<(), String> {
        let site = self.site.resolve(self.listen.or_on(Ipv4Addr::UNSPECIFIED))?;
        if site.listen.port() == 0 {
            return Err("--listen: the port must be from 1 to 65535".into());
        }
        let unusable = |error| format!("{}: {error}", self.folder.display());
        let folder = std::path::absolute(&self.folder).map_err(unusable)?;
        let policy = folder.join("policy.json");
        let file = folder.join(match self.proxy {
            Proxy::Envoy => "envoy.yaml",
            Proxy::Nginx => "nginx.conf",
        });
        if let Some(taken) = [&policy, &file].into_iter().find(|path| !self.force && path.symlink_metadata().is_ok()) {
            return Err(format!("{} exists, so nothing was written; --force replaces it", taken.display()));
        }
        let command = self.command(&folder, &policy, &file)?;
        let heading = format!("{HEADING}\nRun: {command}");
        let configuration = match self.proxy {
            Proxy::Envoy => envoy::configuration(&site, envoy::Policy::FromVariable, &heading),
            Proxy::Nginx => nginx::configuration(&site, &heading),
        }?;
        let mut document = json!({"secret": random::secret()?, "mode": self.mode});
        if let Some(document) = document.as_object_mut().filter(|_| !self.preset.is_empty()) {
            document.insert("presets".into(), json!(self.preset));
        }
        fs::create_dir_all(&folder).map_err(unusable)?;
        // The policy comes last, so that a failure leaves an old secret in place.
        files::replace_with_mode(&file, configuration.as_bytes(), 0o644)?;
        files::replace_with_mode(&policy, format!("{document:#}\n").as_bytes(), 0o600)?;

        let [policy, file] = [policy, file].map(|path| path.display().to_string());
        match format {
            Format::Json => print_json(&json!({"policy": policy, "configuration": file, "command": command})),
            Format::Text => print_lines(&[
                format!("Wrote {policy}, which holds the secret, and {file}."),
                format!("This serves {} on {}. Restart it after changing the policy.", site.upstream, site.listen),
                String::new(),
                format!("  {command}"),
            ]),
        }
    }

    fn command(&self, folder: &Path, policy: &Path, file: &Path) -> Result<String, String> {
        let (folder, policy, file) = (word(folder)?, word(policy)?, word(file)?);
        let start = match self.proxy {
            Proxy::Envoy => {
                let program = word(&pieces::find_envoy().unwrap_or_else(|| "envoy".into()))?;
                // With hot restart, a second Envoy on the machine would not start.
                format!("{program} -c {file} --disable-hot-restart")
            }
            Proxy::Nginx => {
                let program = std::env::var_os("NGINX").filter(|name| !name.is_empty()).unwrap_or("nginx".into());
                format!("{} -p {folder} -c {file} -e stderr", word(program.as_ref())?)
            }
        };
        Ok(format!("STILE_POLICY=\"$(cat {policy})\" {start}"))
    }
}

fn word(path: &Path) -> Result<String, String> {
    let text = path.to_str().filter(|text| !text.contains(char::is_control));
    let word = text.and_then(|text| shlex::try_quote(text).ok());
    word.map(Into::into).ok_or_else(|| format!("{}: a command cannot hold this name", path.display()))
}
