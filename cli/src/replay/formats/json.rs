//! JSON lines, flat or nested.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::names::{self, Part, Ranked};
use super::record::{Field, Record};

/// What an object within a line holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    /// The line itself, or the request as Caddy and Google Cloud nest it.
    Fields,
    /// Its fields are named with this before them, as in the Elastic Common Schema.
    Named(&'static str),
    /// A client names these, so none of them may pass for another field.
    Headers,
    Other,
}

const NAMED_SECTIONS: [&str; 7] = ["source", "client", "url", "useragent", "http", "httprequest", "httpresponse"];

pub fn parse(line: &str) -> Result<Record<'_>, &'static str> {
    let mut found = Found::default();
    let mut json = serde_json::Deserializer::from_str(line);
    let read = Reader { found: &mut found, section: Section::Fields }.deserialize(&mut json).and_then(|_| json.end());
    read.map_err(|_| "it is not one valid JSON object")?;
    let mut record = found.fields.into_record();
    // Caddy logs every header, so one that is not there was not sent. Other servers log a chosen few.
    if found.has_headers && found.has_remote_ip && found.has_ts {
        record.referer.get_or_insert_default();
        record.user_agent.get_or_insert_default();
    }
    // Some logs use the name `request` for the path alone.
    if let Some(path) = record.request.take_if(|request| request.starts_with('/') || matches!(&**request, "" | "-")) {
        record.target.get_or_insert(path);
    }
    if record.request.is_none() && record.method.is_none() {
        record.doubt = Some("it has no field for the method, so it was taken for a GET");
    }
    Ok(record)
}

#[derive(Default)]
struct Found<'a> {
    fields: Ranked<'a>,
    has_headers: bool,
    has_remote_ip: bool,
    has_ts: bool,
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
        Ok(Some(Cow::Borrowed("")))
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
            name.extend(if let Section::Named(prefix) = self.section { Some(prefix) } else { None });
            name.extend(key.unwrap_or_default().chars().filter(char::is_ascii_alphanumeric));
            name.make_ascii_lowercase();
            let part = names::part(&name).filter(|(part, _)| match self.section {
                Section::Headers => matches!(part, Part::UserAgent | Part::Referer | Part::ForwardedFor),
                section => section != Section::Other,
            });
            let section = match (self.section, name.as_str()) {
                (Section::Fields, "request" | "httprequest" | "jsonpayload") => Section::Fields,
                (Section::Fields, "headers" | "requestheaders") => Section::Headers,
                (Section::Fields | Section::Named(_), name) => {
                    NAMED_SECTIONS.into_iter().find(|known| *known == name).map_or(Section::Other, Section::Named)
                }
                _ => Section::Other,
            };
            self.found.has_remote_ip |= self.section == Section::Fields && name == "remoteip";
            self.found.has_ts |= self.section == Section::Fields && name == "ts";
            if let Some((part, value)) = part.zip(entries.next_value_seed(self.inner(section))?) {
                self.found.fields.offer(part, value);
            }
        }
        Ok(None)
    }
}
