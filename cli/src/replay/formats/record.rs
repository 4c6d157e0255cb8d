//! The fields of a line, in any format.

use std::borrow::Cow;

use stile_filter::Address;

use super::Doubt;
use super::names::Part;
use super::times::Times;

/// One line of a log. `None` is a field that the log does not have; a header that was not sent is empty.
#[derive(Clone, Copy, Default)]
pub struct Entry<'a> {
    pub time: u32,
    pub peer: Option<Address>,
    pub forwarded_for: &'a str,
    pub method: &'a str,
    pub host: Option<&'a str>,
    pub target: &'a str,
    pub status: Option<&'a str>,
    pub referer: Option<&'a str>,
    pub user_agent: Option<&'a str>,
}

/// `None` where the format has no such field.
pub type Field<'a> = Option<Cow<'a, str>>;

#[derive(Default)]
pub struct Record<'a> {
    pub time: Field<'a>,
    /// Where the time is only the time of day.
    pub date: Field<'a>,
    pub peer: Field<'a>,
    pub forwarded_for: Field<'a>,
    /// As in `GET / HTTP/1.1`.
    pub request: Field<'a>,
    pub method: Field<'a>,
    pub target: Field<'a>,
    /// Where the target is only the path.
    pub query: Field<'a>,
    pub host: Field<'a>,
    pub status: Field<'a>,
    pub referer: Field<'a>,
    pub user_agent: Field<'a>,
    pub message: Field<'a>,
    pub doubt: Doubt,
}

impl<'a> Record<'a> {
    pub fn field(&mut self, part: Part) -> &mut Field<'a> {
        match part {
            Part::Time => &mut self.time,
            Part::Date => &mut self.date,
            Part::Peer => &mut self.peer,
            Part::ForwardedFor => &mut self.forwarded_for,
            Part::Request => &mut self.request,
            Part::Method => &mut self.method,
            Part::Target => &mut self.target,
            Part::Query => &mut self.query,
            Part::Host => &mut self.host,
            Part::Status => &mut self.status,
            Part::Referer => &mut self.referer,
            Part::UserAgent => &mut self.user_agent,
            Part::Message => &mut self.message,
        }
    }

    /// The line that this one only carries, as Docker's and journald's JSON does.
    pub fn wrapped(&self) -> Option<&str> {
        self.message.as_deref().filter(|_| self.request.is_none() && self.target.is_none())
    }

    pub fn has_a_plausible_client(&self) -> bool {
        let is_address = |text: &str| matches!(text, "" | "unix:") || Address::parse(text.as_bytes()).is_some();
        text(&self.peer).is_none_or(is_address)
    }

    pub fn entry<'e>(&'e mut self, times: &mut Times, usual_host: Option<&'e str>) -> Result<Entry<'e>, &'static str> {
        let time = self.time.as_deref().or(self.date.as_deref()).ok_or("it has no field for the time")?;
        let time = times.parse(time).or_else(|| times.parse(&format!("{}T{time}", self.date.as_ref()?)));
        let time = time.ok_or("its time is not in the common log format, ISO 8601 or Unix time")?;
        let query = text(&self.query).map(|query| query.trim_start_matches('?')).filter(|query| !query.is_empty());
        if let Some((path, query)) = self.target.as_mut().filter(|path| !path.contains('?')).zip(query) {
            *path = format!("{path}?{query}").into();
        }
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
