//! Attributes of a client that the proxy or a CDN works out, such as its country.

use std::net::IpAddr;

use serde::Deserialize;

use super::Headers;

/// Where one attribute is read. The client can set none of these.
#[derive(Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct AttributeSource {
    /// A header that an earlier filter in Envoy sets.
    pub proxy_header: Option<String>,
    /// An nginx variable.
    pub variable: Option<String>,
    /// A header that is believed only from a trusted proxy.
    pub cdn_header: Option<String>,
    /// An .mmdb file, for a country or an ASN. Only `stile run` reads it.
    pub database: Option<String>,
}

/// Reads an attribute from the proxy itself. Each host supplies its own.
pub type AskProxy = fn(&AttributeSource, Headers<'_>) -> Option<Vec<u8>>;

/// The databases that a native host has opened.
pub trait Geography {
    fn country(&self, ip: IpAddr) -> Option<&str>;
    fn asn(&self, ip: IpAddr) -> Option<u32>;
}

impl AttributeSource {
    pub fn is_absent(&self) -> bool {
        self.proxy_header.is_none() && self.variable.is_none() && self.cdn_header.is_none() && self.database.is_none()
    }
}
