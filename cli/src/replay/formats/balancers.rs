//! The formats of HAProxy and of Amazon's load balancers.

use std::borrow::Cow;

use stile_filter::Address;

use super::combined::{is_address_list, is_host};
use super::record::Record;
use super::tokens::{Kind, Token, Tokens};

const CAPTURES: &str = "HAProxy's captured headers have no names, so they were known by their shapes";

/// `client:port [time] frontend backend/server timers status bytes … {captured|headers} "request"`
pub fn haproxy<'a>(head: &[Token<'a>], time: usize) -> Option<Record<'a>> {
    let [client, _, _, _, timers, status, rest @ ..] = head.get(time.checked_sub(1)?..)? else { return None };
    if timers.text.matches('/').count() != 4 {
        return None;
    }
    // An IPv6 address has no brackets here.
    let peer = client.text.rsplit_once(':')?.0.to_owned();
    let mut record = Record { peer: Some(peer.into()), status: Some(status.text.clone()), ..Record::default() };
    let captured = rest.iter().find(|token| token.kind == Kind::Braced);
    for value in captured.iter().flat_map(|token| token.text.split('|')) {
        let field = match value {
            _ if is_address_list(value) => &mut record.forwarded_for,
            _ if is_host(value) => &mut record.host,
            _ if value.starts_with("http://") || value.starts_with("https://") => &mut record.referer,
            // A product starts with its name and a version, which a media type such as `text/html` does not.
            _ if value.split_once('/').is_some_and(|(_, rest)| rest.starts_with(char::is_numeric)) => {
                &mut record.user_agent
            }
            _ => continue,
        };
        field.get_or_insert_with(|| value.to_owned().into());
        record.doubt = Some(CAPTURES);
    }
    Some(record)
}

/// `[type] time balancer client:port target:port 3 timers status status 2 sizes "request" "user agent" …`
pub fn elastic<'a>(head: &[Token<'a>], request: Cow<'a, str>, mut tail: Tokens<'a>) -> Option<Record<'a>> {
    let [time, _, client, _, _, _, _, status, _, _, _] = head.last_chunk()?;
    let (peer, _) = client.text.rsplit_once(':').filter(|(peer, _)| Address::parse(peer.as_bytes()).is_some())?;
    Some(Record {
        time: Some(time.text.clone()),
        peer: Some(peer.to_owned().into()),
        status: Some(status.text.clone()),
        request: Some(request),
        user_agent: Some(tail.next()?.text),
        ..Record::default()
    })
}
