//! Which of the kept decisions are wanted.

use std::borrow::Cow;

use ipnet::IpNet;
use serde::Deserialize;

use crate::http::address::Address;
use crate::time::Seconds;

/// Texts are in lower case.
#[derive(Default)]
pub struct Filter {
    /// The start of a reference, with its hyphens.
    pub reference: Option<String>,
    pub from: Seconds,
    pub until: Option<Seconds>,
    pub(crate) verdict: Option<&'static str>,
    pub(crate) action: Option<&'static str>,
    pub(crate) is_for_refusals: bool,
    pub(crate) reason: Option<String>,
    pub(crate) network: Option<IpNet>,
    pub(crate) asn: Option<u32>,
    pub(crate) country: Option<String>,
    pub(crate) host: Option<String>,
    pub(crate) kind: Option<String>,
    /// Any part of the path, once that is decoded.
    pub(crate) path: Option<String>,
    /// Any part of the user agent.
    pub(crate) agent: Option<String>,
}

/// The fields of a kept decision that are searched.
#[derive(Deserialize)]
pub struct Kept<'a> {
    pub reference: &'a str,
    /// Tells the lines of several workers for one reference apart.
    #[serde(default)]
    pub writer: u32,
    pub time: Seconds,
    last: Option<Seconds>,
    pub(crate) action: &'a str,
    would: Option<&'a str>,
    verdict: &'a str,
    pub(crate) reason: &'a str,
    pub(crate) address: &'a str,
    asn: Option<u32>,
    country: Option<&'a str>,
    #[serde(borrow)]
    host: Cow<'a, str>,
    #[serde(default)]
    kind: &'a str,
    #[serde(borrow)]
    pub(crate) path: Cow<'a, str>,
    #[serde(default)]
    pub(crate) other_paths: bool,
    #[serde(borrow)]
    pub(crate) user_agent: Cow<'a, str>,
    #[serde(default)]
    pub(crate) passed: bool,
    pub(crate) count: u64,
}

impl<'a> Kept<'a> {
    pub fn read(json: &'a str) -> Option<Self> {
        serde_json::from_slice(json.as_bytes()).ok()
    }

    /// When it was last repeated.
    pub fn last(&self) -> Seconds {
        self.last.unwrap_or(self.time)
    }
}

impl Filter {
    pub(super) fn takes(&self, kept: &Kept<'_>) -> bool {
        let is = |wanted: &Option<String>, text: &str| {
            wanted.as_ref().is_none_or(|wanted| text.eq_ignore_ascii_case(wanted))
        };
        let is_in_network =
            |network: IpNet| Address::parse(kept.address.as_bytes()).is_some_and(|own| network.contains(&own.ip()));
        kept.last() >= self.from
            && self.until.is_none_or(|until| kept.time < until)
            && self.reference.as_ref().is_none_or(|start| kept.reference.starts_with(start))
            && self.verdict.is_none_or(|verdict| kept.verdict == verdict)
            && self.action.is_none_or(|action| kept.action == action || kept.would == Some(action))
            && (!self.is_for_refusals || kept.action != "forward" || kept.would.is_some())
            && is(&self.reason, kept.reason)
            && is(&self.host, &kept.host)
            && is(&self.kind, kept.kind)
            && is(&self.country, kept.country.unwrap_or_default())
            && self.asn.is_none_or(|asn| kept.asn == Some(asn))
            && self.network.is_none_or(is_in_network)
            && self.path.as_ref().is_none_or(|part| plain_path(&kept.path).contains(part))
            && self.agent.as_ref().is_none_or(|part| kept.user_agent.to_lowercase().contains(part))
    }
}

pub fn plain_path(path: &str) -> String {
    percent_encoding::percent_decode_str(path).decode_utf8_lossy().to_lowercase()
}
