//! The combined format of nginx and Apache, and the many that add fields to it.
//!
//! `[host] client - user [time] "request" status bytes "referer" "user agent" …`

use stile_filter::Address;

use super::names::{self, Part};
use super::record::Record;
use super::tokens::{Kind, Token, Tokens};

const MOVED_AGENT: &str = "the user agent was known by its shape, since it is not where the combined format has it";
const GUESSED_FORWARDING: &str = "an unnamed field of addresses was taken for X-Forwarded-For";
const GUESSED_HOST: &str = "an unnamed field that looks like a host name was taken for the host";

/// `head` is all that comes before the request, and `time` is the place of the time in it.
pub fn parse<'a>(head: &[Token<'a>], time: usize, mut tail: Tokens<'a>) -> Option<Record<'a>> {
    let mut record = Record::default();
    let (front, after_time) = head.split_at_checked(time)?;
    read_front(front, &mut record);
    let mut fields: Vec<_> = tail.by_ref().collect();
    let status = fields.first().filter(|_| fields.len() >= 2)?;
    let is_traefik = fields.len() == 8 && fields.last().is_some_and(|last| last.text.ends_with("ms"));
    record.status = Some(status.text.clone());
    // Of the labelled fields, `ua` is the upstream's address in a widely copied format.
    let part = |field: &Token<'_>| names::part(&names::plain(field.label)).filter(|_| field.label != "ua");
    for field in fields.iter().filter(|field| !field.label.is_empty()) {
        if let Some((part @ (Part::ForwardedFor | Part::Host | Part::Referer | Part::UserAgent), _)) = part(field) {
            *record.field(part) = Some(field.text.clone());
        }
    }
    fields.retain(|field| field.label.is_empty());
    if record.user_agent.is_none() {
        read_agent(&mut fields, is_traefik, tail.is_cut, &mut record)?;
    }
    if !is_traefik {
        read_extras(after_time.iter().skip(1).chain(&fields), &mut record);
    }
    Some(record)
}

/// A prefix may hold an address or a host name too, so the line is read from the time backwards.
fn read_front<'a>(front: &[Token<'a>], record: &mut Record<'a>) {
    // A client chooses its user name, which could be an address.
    let last_dash = front.iter().rposition(|token| token.text == "-");
    let is_client = |token: &Token<'_>| is_address_list(&token.text);
    let client = front.get(..last_dash.unwrap_or(front.len())).and_then(|before| before.iter().rposition(is_client));
    let Some(client) = client.or_else(|| front.iter().rposition(is_client)) else {
        record.peer = front.iter().rev().nth(2).map(|token| token.text.clone());
        return;
    };
    let mut backwards = front.iter().take(client + 1).rev().filter(|token| token.text != "-").peekable();
    let (second, first) = (backwards.next(), backwards.next_if(|token| is_client(token) && !token.text.contains(':')));
    match (first, second) {
        // The header stands on either side of the peer, and only the header can be a list or a public address there.
        (Some(first), Some(second)) => {
            let is_peer = |token: &Token<'_>| Address::parse(token.text.as_bytes()).is_some_and(Address::is_private);
            let is_swapped = first.text.contains(',') || is_peer(second) && !is_peer(first);
            let (peer, header) = if is_swapped { (second, first) } else { (first, second) };
            (record.peer, record.forwarded_for) = (Some(peer.text.clone()), Some(header.text.clone()));
            record.doubt = Some(GUESSED_FORWARDING);
        }
        (_, Some(list)) if list.text.contains(',') => record.forwarded_for = Some(list.text.clone()),
        (_, peer) => record.peer = peer.map(|peer| peer.text.clone()),
    }
    record.host = backwards.next().filter(|token| is_host(&token.text)).map(|token| token.text.clone());
}

/// Takes the referer and the user agent out of `fields`. `None` if the line ends within them.
fn read_agent<'a>(fields: &mut Vec<Token<'a>>, is_traefik: bool, is_cut: bool, record: &mut Record<'a>) -> Option<()> {
    let quoted: Vec<_> = fields.iter().enumerate().filter(|(_, field)| field.kind == Kind::Quoted).collect();
    let is_agent = |text: &str| text.contains(['/', ' ']) && !is_referer(text) && !is_address_list(text);
    let shaped = quoted.iter().position(|(_, field)| is_agent(&field.text)).filter(|_| !is_traefik);
    let place = match (quoted.get(1), shaped) {
        (None, _) if is_cut => return None,
        (Some((_, second)), Some(place))
            if !is_agent(&second.text)
                && (is_referer(&second.text) || is_host(&second.text) || is_address_list(&second.text)) =>
        {
            place
        }
        (Some(_), _) => 1,
        (None, Some(place)) => place,
        // The common format has neither.
        (None, None) => return Some(()),
    };
    record.doubt = record.doubt.or((place != 1).then_some(MOVED_AGENT));
    let neighbour = quoted.get(place.checked_sub(1).unwrap_or(1));
    let referer = neighbour.filter(|(_, field)| place == 1 || is_referer(&field.text)).map(|(index, _)| *index);
    let agent = quoted.get(place)?.0;
    // Traefik writes a dash for a header that it was not told to keep, which is the default.
    let text =
        |index: usize| fields.get(index).map(|field| field.text.clone()).filter(|text| !is_traefik || text != "-");
    (record.user_agent, record.referer) = (text(agent), referer.and_then(text));
    let mut index = 0..;
    fields.retain(|_| index.next().is_some_and(|index| index != agent && Some(index) != referer));
    Some(())
}

fn read_extras<'t, 'a: 't>(fields: impl Iterator<Item = &'t Token<'a>>, record: &mut Record<'a>) {
    // After the status and the size, nginx's own `main` format has this header.
    for (place, field) in fields.enumerate().filter(|(_, field)| field.label.is_empty()) {
        let is_upstream = || field.text.split(',').all(is_private_socket);
        if record.forwarded_for.is_none() && is_address_list(&field.text) && !is_upstream() {
            record.forwarded_for = Some(field.text.clone());
            record.doubt = record.doubt.or((place != 2 || field.kind != Kind::Quoted).then_some(GUESSED_FORWARDING));
        } else if record.host.is_none() && field.kind != Kind::Bracketed && is_host(&field.text) {
            record.host = Some(field.text.clone());
            record.doubt = record.doubt.or(Some(GUESSED_HOST));
        }
    }
}

fn is_referer(text: &str) -> bool {
    matches!(text, "" | "-") || text.split_once("://").is_some_and(|(scheme, _)| !scheme.contains([' ', '/']))
}

/// A client may write anything to the left, so the last hop decides.
pub fn is_address_list(text: &str) -> bool {
    let last = text.rsplit(',').next().unwrap_or_default().trim();
    last.contains(['.', ':']) && Address::parse(last.as_bytes()).is_some()
}

/// An upstream is logged with its port, and is nearly always on a private network.
fn is_private_socket(text: &str) -> bool {
    text.trim().parse::<std::net::SocketAddr>().is_ok()
        && Address::parse(text.as_bytes()).is_some_and(Address::is_private)
}

/// A domain name, with or without a port.
pub fn is_host(text: &str) -> bool {
    let name = text.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(text, |(name, _)| name);
    let has_ending =
        |(_, ending): (&str, &str)| ending.len() >= 2 && ending.bytes().all(|byte| byte.is_ascii_alphabetic());
    (name == "localhost" || name.rsplit_once('.').is_some_and(has_ending))
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}
