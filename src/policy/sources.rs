//! What is fetched from outside and shared among the workers: address lists and keys.

use sha2::{Digest, Sha256};

use crate::config::{ConfigError, Endpoint, at_most, within};
use crate::networks::{Networks, Trust};
use crate::time::{DAY, Seconds};

const MAX_SOURCES: usize = 200;

#[derive(Clone, PartialEq, Eq)]
pub enum SourceKind {
    List(Trust),
    Directory,
    /// With the bouncer's key. It fills the source after it too.
    CrowdsecBans(String),
    CrowdsecCaptchas,
}

pub struct Source {
    /// Where the policy names it, for the log.
    pub name: String,
    /// The same for as long as its URL is, so what was fetched outlasts a new policy.
    pub id: String,
    pub kind: SourceKind,
    pub endpoint: Endpoint,
    pub refresh_seconds: Seconds,
}

#[derive(Default)]
pub struct Sources(pub Vec<Source>);

/// Addresses written in the policy, and the sources of more, by index.
#[derive(Default)]
pub struct Ranges {
    pub inline: Networks,
    pub sources: Vec<usize>,
}

impl Sources {
    /// Adds a source, and returns its index.
    pub fn add(
        &mut self,
        name: &str,
        kind: SourceKind,
        endpoint: Endpoint,
        refresh_seconds: Seconds,
    ) -> Result<usize, ConfigError> {
        at_most("the policy's URLs", self.0.len() + 1, MAX_SOURCES)?;
        within(&format!("{name}.refresh_seconds"), refresh_seconds, 1..=30 * DAY)?;
        let role = match kind {
            SourceKind::List(Trust::Grants) => "grants",
            SourceKind::List(Trust::Restricts) => "restricts",
            SourceKind::Directory => "directory",
            SourceKind::CrowdsecBans(_) => "bans",
            SourceKind::CrowdsecCaptchas => "captchas",
        };
        let digest = Sha256::digest(format!("{role} {}{}", endpoint.origin(), endpoint.path));
        let id = digest.iter().take(8).map(|byte| format!("{byte:02x}")).collect();
        self.0.push(Source { name: name.into(), id, kind, endpoint, refresh_seconds });
        Ok(self.0.len() - 1)
    }
}

impl Ranges {
    pub fn is_absent(&self) -> bool {
        self.inline.is_empty() && self.sources.is_empty()
    }
}
