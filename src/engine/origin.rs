//! The client's country, network and TLS fingerprint, as others report them.

use super::visit::Visit;
use crate::config::{Country, Origin, country};
use crate::http::AttributeSource;

impl Visit<'_> {
    /// What is unknown meets no condition.
    pub fn is_from(&self, origin: &Origin) -> bool {
        let is_in_countries = || {
            self.country().is_some_and(|country| {
                (origin.countries.is_empty() || origin.countries.contains(&country))
                    && !origin.except_countries.contains(&country)
            })
        };
        let has_fingerprint = || {
            let shown = self.testimony(&self.policy.ja4).unwrap_or_default();
            let fits = |wanted: &String| {
                wanted.strip_suffix('*').map_or(shown == wanted.as_bytes(), |start| shown.starts_with(start.as_bytes()))
            };
            !shown.is_empty() && origin.ja4.iter().any(fits)
        };
        origin.list.as_ref().is_none_or(|list| self.engine.fetched.contains(list, self.request.address))
            && (!origin.asks_country() || is_in_countries())
            && (origin.asns.is_empty() || self.asn().is_some_and(|asn| origin.asns.contains(&asn)))
            && (origin.ja4.is_empty() || has_fingerprint())
    }

    pub fn country(&self) -> Option<Country> {
        self.testimony(&self.policy.geo.country).and_then(|code| country(&code)).or_else(|| self.reputation().country)
    }

    fn asn(&self) -> Option<u32> {
        let parse = |text: Vec<u8>| str::from_utf8(&text).ok()?.trim().trim_start_matches("AS").parse().ok();
        self.testimony(&self.policy.geo.asn).and_then(parse).or_else(|| self.reputation().asn)
    }

    fn testimony(&self, source: &AttributeSource) -> Option<Vec<u8>> {
        let request = &self.request;
        // A CDN that appends to a header puts its own word last.
        let from_cdn = source.cdn_header.as_ref().filter(|_| self.policy.proxies.trusts(request.peer));
        let from_cdn = from_cdn.and_then(|name| request.headers.items(name).next_back()).map(<[u8]>::to_vec);
        from_cdn.or_else(|| (request.ask_proxy)(source, request.headers)).filter(|value| !value.is_empty())
    }
}
