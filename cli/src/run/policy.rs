//! From the flags, the policy's file and the databases that it names, to a plan for the workers.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::watch::Watch;
use crate::policy_file::PolicyFile;
use crate::proxy::{SiteFlags, Upstream};
use crate::serve::{Authorities, Bind, Databases, Destination, Plan};
use crate::{files, random};

const SECRET: &str = "STILE_SECRET";

/// What stays the same through every reload.
pub struct Flags {
    site: SiteFlags,
    upstream: Option<Upstream>,
    authorities: Arc<Authorities>,
    pub listen: Bind,
    is_behind_proxy: bool,
}

pub struct PolicySource {
    pub flags: Flags,
    /// `None` for the defaults, and for a pipe, which can be read only once.
    path: Option<PathBuf>,
    /// The policy as it was first read, if it cannot be read again.
    fixed: Option<PolicyFile>,
    pub watch: Watch,
    /// Stands in for STILE_SECRET, if that is not set.
    made_up_secret: Option<String>,
}

pub struct Loaded {
    pub file: PolicyFile,
    pub plan: Plan,
}

impl Flags {
    pub fn new(site: SiteFlags, listen: Bind, is_behind_proxy: bool) -> Result<Self, String> {
        let authorities = site.upstream_ca.as_deref().map_or(Ok(Authorities::of_system()), Authorities::from_file)?;
        Ok(Self { upstream: site.upstream()?, authorities, site, listen, is_behind_proxy })
    }

    /// A site that names no upstream has the one from `--upstream`.
    fn destinations(&self, file: &PolicyFile) -> Result<Vec<Option<Destination>>, String> {
        if self.upstream.is_none() && file.sites().len() == 1 {
            return Err("give the site to protect with --upstream, or list `sites` in the policy".into());
        }
        let destination =
            |(host, own): &(Option<String>, Option<Upstream>)| match (own.as_ref().or(self.upstream.as_ref()), host) {
                (None, None) => Ok(None),
                (None, Some(host)) => Err(format!("the site {host} has no `upstream`, and there is no --upstream")),
                (Some(upstream), _) if self.is_own_address(upstream) => Err(format!(
                    "the upstream is {}, where Stile itself would listen; choose another --listen",
                    self.listen
                )),
                (Some(upstream), _) => Ok(Some(Destination {
                    upstream: upstream.clone(),
                    rewrites_host: self.site.rewrites_host(upstream),
                    authorities: self.authorities.clone(),
                })),
            };
        file.sites().iter().map(destination).collect()
    }

    fn is_own_address(&self, upstream: &Upstream) -> bool {
        match &self.listen {
            Bind::Tcp(address) => upstream.is_at(*address),
            Bind::Unix(path) => upstream.socket.as_ref() == Some(path),
        }
    }
}

impl PolicySource {
    pub fn new(given: Option<PathBuf>, flags: Flags) -> Result<Self, String> {
        let is_file =
            |path: &&PathBuf| path.is_file() && !path.starts_with("/dev/fd") && !path.starts_with("/dev/stdin");
        let path = given.as_ref().filter(is_file).and_then(|path| std::path::absolute(path).ok());
        let first = files::policy(given.as_deref())?;
        let lacks_secret = first.variables().iter().any(|variable| variable.name == SECRET && !variable.is_set());
        let made_up_secret = lacks_secret.then(random::secret).transpose()?;
        Ok(Self { flags, fixed: path.is_none().then_some(first), path, watch: Watch::default(), made_up_secret })
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub fn lacks_secret(&self) -> bool {
        self.made_up_secret.is_some()
    }

    pub fn load(&mut self) -> Result<Loaded, String> {
        self.watch = Watch::default();
        self.path.iter().for_each(|path| self.watch.add(path));
        let file = self.fixed.clone().map_or_else(|| files::policy(self.path()), Ok)?;
        let is_made_up = |name: &str| name == SECRET && self.lacks_secret();
        if let Some(unset) = file.variables().iter().find(|variable| !variable.is_set() && !is_made_up(&variable.name))
        {
            return Err(format!("{}: the environment variable {} is not set", unset.path, unset.name));
        }
        let [country, asn] = file.databases(self.path());
        [&country, &asn].into_iter().flatten().for_each(|path| self.watch.add(path));
        let plan = Plan {
            policy: file.to_json(),
            made_up: self.made_up_secret.clone().map(|secret| (SECRET, secret)),
            destinations: self.flags.destinations(&file)?,
            databases: Arc::new(Databases::open(country.as_deref(), asn.as_deref())?),
            is_behind_proxy: self.flags.is_behind_proxy || self.flags.listen.is_local() && file.trusts_loopback(),
        };
        Ok(Loaded { file, plan })
    }
}

impl Loaded {
    /// Each host with its upstream. The one for all other hosts has none.
    pub fn upstreams(&self) -> Vec<(Option<String>, String)> {
        let sites = self.file.sites().iter().zip(&self.plan.destinations);
        sites.filter_map(|((host, _), site)| Some((host.clone(), site.as_ref()?.upstream.to_string()))).collect()
    }
}
