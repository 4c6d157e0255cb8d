//! JSON lines. No two servers name their fields alike, so each has a list of names, best first.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::record::{Field, Record};

/// What an object within a line holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    /// The line itself, or the request as Caddy and Google Cloud nest it.
    Fields,
    /// A client names these, so none of them may pass for another field.
    Headers,
    Other,
}

pub fn parse(line: &str) -> Result<Record<'_>, &'static str> {
    let mut found = Found::default();
    let mut json = serde_json::Deserializer::from_str(line);
    let read = Reader { found: &mut found, section: Section::Fields }.deserialize(&mut json).and_then(|_| json.end());
    read.map_err(|_| "it is not one valid JSON object")?;
    let [time, peer, forwarded_for, request, method, target, host, status, referer, user_agent] =
        found.fields.map(|(_, field)| field);
    // Where all the headers are logged, one that is not there was not sent.
    let unsent = found.has_headers.then_some(Cow::Borrowed(""));
    let (referer, user_agent) = (referer.or(unsent.clone()), user_agent.or(unsent));
    // Some logs use the name `request` for the path alone.
    let is_path = request.as_ref().is_some_and(|request| request.starts_with('/'));
    let (request, target) = if is_path { (None, request) } else { (request, target) };
    Ok(Record { time, peer, forwarded_for, request, method, target, host, status, referer, user_agent })
}

/// The field that a name stands for, and its rank. Names are in lower case, with only their letters and digits.
fn meaning(name: &str) -> Option<(usize, u8)> {
    Some(match name {
        "timeiso8601" | "timelocal" | "starttime" | "startutc" | "edgestarttimestamp" | "msec" => (0, 2),
        "time" | "timestamp" | "ts" | "datetime" => (0, 1),
        "remoteaddr" | "remoteip" | "remoteaddress" | "downstreamremoteaddress" | "clienthost" => (1, 2),
        "clientip" | "clientaddr" | "client" | "ip" | "address" => (1, 1),
        "xforwardedfor" | "httpxforwardedfor" | "forwardedfor" | "xff" => (2, 1),
        "request" | "requestline" => (3, 1),
        "method" | "requestmethod" | "httpmethod" | "clientrequestmethod" => (4, 1),
        "requesturi" | "requesturl" | "clientrequesturi" => (5, 2),
        "path" | "uri" | "url" | "requestpath" => (5, 1),
        "httphost" | "authority" | "requesthost" | "clientrequesthost" => (6, 2),
        "host" | "vhost" | "servername" => (6, 1),
        "status" | "statuscode" | "responsecode" | "downstreamstatus" | "edgeresponsestatus" => (7, 1),
        "referer" | "referrer" | "httpreferer" | "httpreferrer" | "requestreferer" | "clientrequestreferer" => (8, 1),
        "useragent" | "httpuseragent" | "requestuseragent" | "clientrequestuseragent" => (9, 2),
        "ua" | "agent" => (9, 1),
        _ => return None,
    })
}

#[derive(Default)]
struct Found<'a> {
    fields: [(u8, Field<'a>); 10],
    has_headers: bool,
}

/// Reads any value as text, borrowed where it can be. Of a list it takes the first.
struct Reader<'f, 'a> {
    found: &'f mut Found<'a>,
    section: Section,
}

impl<'a> Reader<'_, 'a> {
    fn inner(&mut self, section: Section) -> Reader<'_, 'a> {
        Reader { found: self.found, section }
    }
}

impl<'a> DeserializeSeed<'a> for Reader<'_, 'a> {
    type Value = Field<'a>;

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<Field<'a>, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for Reader<'_, 'a> {
    type Value = Field<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Field<'a>, E> {
        Ok(Some("".into()))
    }

    fn visit_bool<E>(self, _: bool) -> Result<Field<'a>, E> {
        Ok(None)
    }

    fn visit_i64<E>(self, number: i64) -> Result<Field<'a>, E> {
        Ok(Some(number.to_string().into()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Field<'a>, E> {
        Ok(Some(number.to_string().into()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Field<'a>, E> {
        Ok(Some((number as i64).to_string().into()))
    }

    fn visit_borrowed_str<E>(self, text: &'a str) -> Result<Field<'a>, E> {
        Ok(Some(text.into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Field<'a>, E> {
        Ok(Some(text.to_owned().into()))
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut items: A) -> Result<Field<'a>, A::Error> {
        let first = items.next_element_seed(self.inner(Section::Other))?;
        while items.next_element::<IgnoredAny>()?.is_some() {}
        Ok(first.flatten())
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut entries: A) -> Result<Field<'a>, A::Error> {
        let mut name = String::with_capacity(32);
        self.found.has_headers |= self.section == Section::Headers;
        while let Some(key) = entries.next_key_seed(self.inner(Section::Other))? {
            name.clear();
            name.extend(key.unwrap_or_default().chars().filter(char::is_ascii_alphanumeric));
            name.make_ascii_lowercase();
            let (counts, section) = match (self.section, name.as_str()) {
                (Section::Fields, "request" | "httprequest") => (true, Section::Fields),
                (Section::Fields, "headers") => (false, Section::Headers),
                (Section::Fields, _) | (Section::Headers, "useragent" | "referer" | "xforwardedfor") => {
                    (true, Section::Other)
                }
                _ => (false, Section::Other),
            };
            let value = entries.next_value_seed(self.inner(section))?;
            if let Some((index, rank)) = meaning(&name).filter(|_| counts && value.is_some())
                && let Some(best) = self.found.fields.get_mut(index).filter(|(best, _)| rank > *best)
            {
                *best = (rank, value);
            }
        }
        Ok(None)
    }
}

#[test]
fn reads_nested_fields_and_lets_no_header_pass_for_one() {
    let caddy = r#"{"request": {"headers": {"Remote-Addr": ["6.6.6.6"], "Accept": []}, "remote_ip": "192.0.2.1", "uri": "/"},
        "ts": 1800000000.5, "resp_headers": {"Status": ["9"]}, "status": 200}"#;
    let Record { peer, time, status, user_agent, .. } = parse(caddy).unwrap();
    assert_eq!([peer, time, status, user_agent].map(Option::unwrap), ["192.0.2.1", "1800000000", "200", ""]);
}
