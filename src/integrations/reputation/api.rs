//! Asking proxycheck.io and Neutrino about an address.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde_json::Value;

use crate::config::{ReputationProvider, ReputationProviderKind};
use crate::http::address::Address;
use crate::integrations::{Answer, Call};
use crate::policy::{Country, country};

const IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-');

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Opinion {
    pub is_anonymiser: bool,
    /// The risk from 0 to 100, or the number of blocklists.
    pub measure: u8,
    pub country: Option<Country>,
    pub asn: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Failure {
    NoAnswer,
    Denied,
    RateLimited,
    ServerError,
    UnreadableAnswer,
    WrongUrl,
}

pub fn call(provider: &ReputationProvider, address: Address) -> Call {
    let to = |path: String| Call::get(provider.endpoint.below(&path), provider.timeout_ms);
    match provider.kind {
        ReputationProviderKind::Proxycheck if provider.key.is_empty() => {
            to(format!("/v2/{address}?vpn=1&asn=1&risk=1"))
        }
        ReputationProviderKind::Proxycheck => {
            to(format!("/v2/{address}?key={}&vpn=1&asn=1&risk=1", utf8_percent_encode(&provider.key, IN_QUERY)))
        }
        ReputationProviderKind::Neutrino => to(format!("/ip-blocklist?ip={address}&vpn-lookup=true"))
            .with("user-id", &provider.user)
            .with("api-key", &provider.key),
    }
}

pub fn read(kind: ReputationProviderKind, address: Address, answer: Answer<'_>) -> Result<Opinion, Failure> {
    let body: Value = serde_json::from_slice(answer.body).unwrap_or_default();
    let is_over_limit = matches!(body.get("api-error").and_then(Value::as_u64), Some(2 | 5 | 6));
    match answer.status() {
        None | Some(504) => Err(Failure::NoAnswer),
        Some(429) => Err(Failure::RateLimited),
        Some(_) if is_over_limit => Err(Failure::RateLimited),
        Some(500..) => Err(Failure::ServerError),
        Some(200) if body.get("status").is_none_or(|status| status != "denied") => {
            let opinion =
                if kind == ReputationProviderKind::Proxycheck { proxycheck(&body, address) } else { neutrino(&body) };
            opinion.ok_or(Failure::UnreadableAnswer)
        }
        Some(300..400 | 404) => Err(Failure::WrongUrl),
        Some(_) => Err(Failure::Denied),
    }
}

fn proxycheck(body: &Value, address: Address) -> Option<Opinion> {
    // The provider may spell an IPv6 address differently, so the keys are parsed.
    let (_, result) = body.as_object()?.iter().find(|(key, _)| Address::parse(key.as_bytes()) == Some(address))?;
    let text = |name| result.get(name).and_then(Value::as_str);
    Some(Opinion {
        is_anonymiser: text("proxy")? == "yes",
        measure: result.get("risk").and_then(Value::as_u64).unwrap_or(0).min(100) as u8,
        country: text("isocode").and_then(|code| country(code.as_bytes())),
        asn: text("asn").and_then(|asn| asn.trim_start_matches("AS").parse().ok()),
    })
}

fn neutrino(body: &Value) -> Option<Opinion> {
    let flags =
        ["is-tor", "is-vpn", "is-proxy"].into_iter().filter(|flag| body.get(flag) == Some(&Value::Bool(true))).count();
    // Being a Tor exit is itself a listing, and is counted once.
    let lists = body.get("list-count")?.as_u64()?.saturating_sub(flags as u64);
    Some(Opinion { is_anonymiser: flags > 0, measure: lists.min(100) as u8, ..Opinion::default() })
}
