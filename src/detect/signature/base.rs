//! The signature base of RFC 9421: the bytes that a signer signed, rebuilt from the request.

use sfv::{Dictionary, FieldType, InnerList, Item, ListEntry, ListSerializer, Parser, Version};

use super::{Fault, Message};
use crate::http::Headers;

const MAX_HEADER_BYTES: usize = 4096;
/// A signature may cover only this many components, since each costs a pass over the headers.
const MAX_COMPONENTS: usize = 32;

pub fn build(message: &Message<'_>, input: &InnerList) -> Result<Vec<u8>, Fault> {
    if input.items.len() > MAX_COMPONENTS {
        return Err(Fault::Malformed);
    }
    let mut base = Vec::new();
    for (index, component) in input.items.iter().enumerate() {
        let value = value(message, component)?;
        let repeated = input.items.iter().take(index).any(|earlier| earlier == component);
        // A line break in a value could pass for another component.
        if repeated || !value.iter().all(|byte| matches!(byte, b'\t' | b' '..=b'~')) {
            return Err(Fault::Malformed);
        }
        base.extend([component.serialize().as_bytes(), b": ", &value, b"\n"].concat());
    }
    base.extend(b"\"@signature-params\": ");
    base.extend(serialize(&input.clone().into()));
    Ok(base)
}

pub fn name(component: &Item) -> Option<&str> {
    Some(component.bare_item.as_string()?.as_str())
}

/// The dictionary member that a component narrows its header to.
pub fn member(component: &Item) -> Option<&str> {
    Some(component.params.get("key")?.as_string()?.as_str())
}

/// All of a header's lines as one value, or `None` if it was not sent.
pub fn field(headers: Headers<'_>, name: &str) -> Result<Option<Vec<u8>>, Fault> {
    let mut joined: Option<Vec<u8>> = None;
    for line in headers.all(name).map(<[u8]>::trim_ascii) {
        let separator: &[u8] = if joined.is_some() { b", " } else { b"" };
        let joined = joined.get_or_insert_default();
        if joined.len() + separator.len() + line.len() > MAX_HEADER_BYTES {
            return Err(Fault::Malformed);
        }
        joined.extend(separator.iter().chain(line));
    }
    Ok(joined)
}

pub fn parse<T: FieldType>(value: &[u8]) -> Result<T, Fault> {
    Parser::new(value).with_version(Version::Rfc8941).parse().map_err(|_| Fault::Malformed)
}

/// In lower case and without the scheme's default port.
pub fn origin(scheme: &str, authority: &str) -> (String, String) {
    let scheme = scheme.to_ascii_lowercase();
    let default_port = if scheme == "http" { ":80" } else { ":443" };
    (scheme, authority.strip_suffix(default_port).unwrap_or(authority).to_ascii_lowercase())
}

fn value(message: &Message<'_>, component: &Item) -> Result<Vec<u8>, Fault> {
    let name = name(component).ok_or(Fault::Malformed)?;
    if name.starts_with('@') && component.params.is_empty() {
        return derived(message, name);
    }
    let member = member(component);
    let plain = !name.starts_with(['@', ':']) && !name.bytes().any(|byte| byte.is_ascii_uppercase());
    if !plain || component.params.len() != usize::from(member.is_some()) {
        return Err(Fault::Malformed);
    }
    // Proxies turn `Host` into a pseudo-header.
    let host = || (name == "host").then(|| message.authority.into());
    // What was signed and is now missing means that the request was altered.
    let whole = field(message.headers, name)?.or_else(host).ok_or(Fault::BadSignature)?;
    match member {
        Some(member) => parse::<Dictionary>(&whole)?.get(member).map(serialize).ok_or(Fault::BadSignature),
        None => Ok(whole),
    }
}

fn derived(message: &Message<'_>, name: &str) -> Result<Vec<u8>, Fault> {
    let (scheme, authority) = origin(message.scheme, message.authority);
    let path = if message.path.is_empty() { b"/" } else { message.path };
    let mark: &[u8] = if message.query.is_empty() { b"" } else { b"?" };
    Ok(match name {
        "@method" => message.method.into(),
        "@scheme" => scheme.into(),
        "@authority" => authority.into(),
        "@path" => path.into(),
        "@query" => [b"?", message.query].concat(),
        "@request-target" => [path, mark, message.query].concat(),
        "@target-uri" => [scheme.as_bytes(), b"://", authority.as_bytes(), path, mark, message.query].concat(),
        _ => return Err(Fault::Malformed),
    })
}

fn serialize(entry: &ListEntry) -> Vec<u8> {
    let mut list = ListSerializer::new();
    list.members([entry]);
    list.finish().unwrap_or_default().into()
}
