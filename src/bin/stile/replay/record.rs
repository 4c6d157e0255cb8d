//! The fields of a line, in any format.

use std::borrow::Cow;

use stile_filter::offline::Address;
use stile_filter::offline::replay::Entry;

use super::times::Times;

/// `None` where the format has no such field.
pub type Field<'a> = Option<Cow<'a, str>>;

#[derive(Default)]
pub struct Record<'a> {
    pub time: Field<'a>,
    pub peer: Field<'a>,
    pub forwarded_for: Field<'a>,
    /// As in `GET / HTTP/1.1`.
    pub request: Field<'a>,
    pub method: Field<'a>,
    pub target: Field<'a>,
    pub host: Field<'a>,
    pub status: Field<'a>,
    pub referer: Field<'a>,
    pub user_agent: Field<'a>,
}

impl Record<'_> {
    pub fn entry<'e>(&'e self, times: &mut Times, usual_host: Option<&'e str>) -> Result<Entry<'e>, &'static str> {
        let time = self.time.as_deref().ok_or("it has no field for the time")?;
        let time = times.parse(time).ok_or("its time is not in the common log format, ISO 8601 or Unix time")?;
        let (method, target) = match (&self.request, &self.target) {
            (Some(request), _) => {
                let (method, rest) = request.split_once(' ').unwrap_or_default();
                (
                    method,
                    rest.rsplit_once(' ').filter(|(_, last)| last.starts_with("HTTP/")).map_or(rest, |parts| parts.0),
                )
            }
            (None, Some(target)) => (self.method.as_deref().unwrap_or("GET"), target.as_ref()),
            (None, None) => return Err("it has no field for the request or its path"),
        };
        let absolute = target.strip_prefix("http://").or_else(|| target.strip_prefix("https://"));
        let (authority, target) = match absolute.map(|rest| rest.split_at(rest.find('/').unwrap_or(rest.len()))) {
            Some((authority, path)) => (Some(authority), if path.is_empty() { "/" } else { path }),
            None => (None, target),
        };
        let is_method = !method.is_empty() && method.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'-');
        if !is_method || !target.starts_with('/') {
            return Err("it holds no request for a path, so the proxy would have answered it without Stile");
        }
        let forwarded_for = text(&self.forwarded_for).unwrap_or_default();
        let peer = match text(&self.peer).filter(|peer| !peer.is_empty() && *peer != "unix:") {
            Some(peer) => Some(Address::parse(peer.as_bytes()).ok_or("its client is not an IP address")?),
            // Envoy's default format has only this header, to which Envoy adds its peer.
            None => forwarded_for.rsplit(',').next().and_then(|hop| Address::parse(hop.as_bytes())),
        };
        Ok(Entry {
            time,
            peer,
            forwarded_for,
            method,
            target,
            host: authority.or(text(&self.host)).filter(|host| !host.is_empty()).or(usual_host),
            status: self.status.as_deref(),
            referer: text(&self.referer),
            user_agent: text(&self.user_agent),
        })
    }
}

/// Logs write a dash for nothing.
fn text<'f>(field: &'f Field<'_>) -> Option<&'f str> {
    field.as_deref().map(|text| if text == "-" { "" } else { text })
}
