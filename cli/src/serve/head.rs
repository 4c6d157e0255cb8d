//! The headers of a message: what is refused, what belongs to one hop, and what Stile changes.

use std::borrow::Cow;

use hyper::body::Bytes;
use hyper::header::{self, HeaderMap, HeaderName, HeaderValue};
use hyper::http::uri::{Authority, PathAndQuery};
use hyper::http::{request, response};
use hyper::{Method, StatusCode, Version};
use stile_filter::{Reply, RequestEdits, ResponseEdits};

use super::client::{Client, MAX_HEAD_BYTES, MAX_HEADERS};
use super::generation::Generation;

pub const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// These carry further requests, which Stile would not see. So an offer of one is dropped.
const PROTOCOLS_FOR_HTTP: [&str; 4] = ["h2", "h2c", "http", "tls"];

/// Makes a request fit to be judged and passed on, so that Stile and the upstream cannot read it in two ways.
/// Returns the protocol that it asks to change to, if any.
pub fn normalise(head: &mut request::Parts, client: &Client) -> Result<Option<HeaderValue>, Reply> {
    if head.method == Method::CONNECT {
        return Err(Reply::text(405, "This server opens no tunnels."));
    }
    // hyper's own limits let a head through that comes in one piece, and count nothing in HTTP/2.
    let bytes: usize =
        head.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + ": \r\n".len()).sum();
    if bytes > MAX_HEAD_BYTES || head.headers.keys_len() > MAX_HEADERS {
        return Err(Reply::text(431, "This request's headers are too large."));
    }
    settle_host(head).map_err(|problem| Reply::text(400, problem))?;
    let headers = &mut head.headers;
    let mut codings = headers.get_all(header::TRANSFER_ENCODING).iter();
    if let Some(coding) = codings.next() {
        if client.activity.head_had_length() {
            return Err(Reply::text(400, "This request has both a Content-Length and a Transfer-Encoding."));
        } else if !coding.as_bytes().eq_ignore_ascii_case(b"chunked") || codings.next().is_some() {
            return Err(Reply::text(501, "The only Transfer-Encoding here is chunked."));
        }
    }
    if head.version == Version::HTTP_2 {
        let cookies =
            Vec::from_iter(headers.get_all(header::COOKIE).iter().map(HeaderValue::as_bytes)).join(&b"; "[..]);
        HeaderValue::try_from(cookies)
            .ok()
            .filter(|all| !all.is_empty())
            .map(|all| headers.insert(header::COOKIE, all));
    }
    let upgrade = headers.get(header::UPGRADE).filter(|_| head.version == Version::HTTP_11);
    let upgrade =
        upgrade.filter(|_| has_item(headers, header::CONNECTION, "upgrade") && !offers_http(headers)).cloned();
    let takes_trailers = has_item(headers, header::TE, "trailers");
    drop_hop_headers(headers);
    takes_trailers.then(|| headers.insert(header::TE, HeaderValue::from_static("trailers")));
    upgrade.inspect(|protocol| offer_upgrade(headers, protocol.clone())).map(Ok).transpose()
}

/// Leaves the host in `Host` alone, and the path and query in the target.
fn settle_host(head: &mut request::Parts) -> Result<(), &'static str> {
    let mut hosts = head.headers.get_all(header::HOST).iter();
    let (host, another) = (hosts.next(), hosts.next());
    let in_target = head.uri.authority().map(|authority| authority.as_str().as_bytes());
    let has_plain_port = |name: &Authority| name.host() == name.as_str().trim_end_matches(':') || name.port().is_some();
    let is_valid =
        |name: &[u8]| !name.contains(&b'@') && Authority::try_from(name).is_ok_and(|name| has_plain_port(&name));
    match (host.map(HeaderValue::as_bytes), in_target) {
        _ if another.is_some() => return Err("This request has several Host headers."),
        (Some(host), Some(named)) if !host.eq_ignore_ascii_case(named) => return Err("This request names two hosts."),
        (Some(name), _) | (_, Some(name)) if !is_valid(name) => return Err("This request's host is not valid."),
        (None, None) if head.version != Version::HTTP_10 => return Err("This request has no Host header."),
        (_, None) => {}
        (_, Some(named)) => {
            HeaderValue::from_bytes(named).ok().map(|host| head.headers.insert(header::HOST, host));
            let target = head.uri.path_and_query().map_or("", PathAndQuery::as_str);
            let target = format!("{}{target}", if target.starts_with(['/', '*']) { "" } else { "/" });
            head.uri = target.parse().map_err(|_| "This request's target is not valid.")?;
        }
    }
    let is_path = head.uri.path().starts_with('/') || head.uri == "*" && head.method == Method::OPTIONS;
    is_path.then_some(()).ok_or("This request's target is not a path.")
}

fn offers_http(headers: &HeaderMap) -> bool {
    let mut names = items(headers, header::UPGRADE).filter_map(|protocol| protocol.split(|byte| *byte == b'/').next());
    names.any(|name| PROTOCOLS_FOR_HTTP.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes())))
}

pub fn offer_upgrade(headers: &mut HeaderMap, protocol: HeaderValue) {
    headers.insert(header::UPGRADE, protocol);
    headers.insert(header::CONNECTION, HeaderValue::from_static("Upgrade"));
}

/// hyper frames each body anew, so `Transfer-Encoding` stays only to say that the length is not known.
pub fn drop_hop_headers(headers: &mut HeaderMap) {
    let is_standard = |name: &&HeaderName| {
        matches!(name.as_str(), "connection" | "keep-alive" | "proxy-connection" | "te" | "upgrade" | "http2-settings")
    };
    // A client must not be able to take away the framing, or what the proxy before this one has said of it.
    let may_be_named = |name: &HeaderName| {
        !matches!(name.as_str(), "host" | "content-length" | "transfer-encoding" | "x-real-ip")
            && !name.as_str().starts_with("x-forwarded-")
    };
    let named = items(headers, header::CONNECTION).filter(|item| !item.eq_ignore_ascii_case(b"keep-alive"));
    let named = named.filter_map(|item| HeaderName::from_bytes(item).ok()).filter(may_be_named);
    let names = Vec::from_iter(headers.keys().filter(is_standard).cloned().chain(named));
    names.iter().for_each(|name| drop(headers.remove(name)));
}

/// Tells the upstream the visitor's address and scheme. What a trusted proxy has said of them stands.
pub fn add_forwarding(headers: &mut HeaderMap, client: &Client, generation: &Generation) {
    if !headers.contains_key(FORWARDED_FOR) {
        headers.insert(FORWARDED_FOR, client.peer_text.clone());
    } else if !generation.is_behind_proxy {
        let hops = headers.get_all(FORWARDED_FOR).iter().chain([&client.peer_text]).map(HeaderValue::as_bytes);
        HeaderValue::try_from(Vec::from_iter(hops).join(&b',')).ok().map(|hops| headers.insert(FORWARDED_FOR, hops));
    }
    if !(headers.contains_key(FORWARDED_PROTO) && generation.trusts(client.peer)) {
        headers.insert(FORWARDED_PROTO, HeaderValue::from_static("http"));
    }
}

pub fn edit_request(headers: &mut HeaderMap, edits: RequestEdits) {
    edits.remove.iter().for_each(|name| drop(headers.remove(name)));
    for (name, value) in edits.set {
        value_of(value).map(|value| headers.insert(HeaderName::from_static(name), value));
    }
    match edits.cookies.map(HeaderValue::try_from) {
        Some(Ok(cookies)) if !cookies.is_empty() => drop(headers.insert(header::COOKIE, cookies)),
        Some(_) => drop(headers.remove(header::COOKIE)),
        None => {}
    }
    if edits.wants_plain_body {
        headers.remove(header::ACCEPT_ENCODING);
    }
}

pub fn edit_response(head: &mut response::Parts, edits: ResponseEdits) {
    edits.removals().for_each(|name| drop(head.headers.remove(name)));
    for (name, value) in edits.set {
        if name == ":status" {
            head.status = value.parse().unwrap_or(StatusCode::FORBIDDEN);
            head.extensions.remove::<hyper::ext::ReasonPhrase>();
        } else if let Ok(value) = value.try_into() {
            head.headers.insert(name, value);
        }
    }
    for line in edits.cookies.into_iter().filter_map(|line| line.try_into().ok()) {
        head.headers.append(header::SET_COOKIE, line);
    }
}

pub fn value_of(text: Cow<'static, str>) -> Option<HeaderValue> {
    HeaderValue::from_maybe_shared(bytes_of(text)).ok()
}

pub fn bytes_of(text: Cow<'static, str>) -> Bytes {
    match text {
        Cow::Borrowed(text) => Bytes::from_static(text.as_bytes()),
        Cow::Owned(text) => text.into(),
    }
}

/// The headers as the engine reads them, after these pseudo-headers.
pub fn pairs<'a>(pseudo: &[(&'static str, &'a str)], headers: &'a HeaderMap) -> Vec<(&'a [u8], &'a [u8])> {
    let mut pairs = Vec::with_capacity(pseudo.len() + headers.len());
    pairs.extend(pseudo.iter().map(|(name, value)| (name.as_bytes(), value.as_bytes())));
    pairs.extend(headers.iter().map(|(name, value)| (name.as_str().as_bytes(), value.as_bytes())));
    pairs
}

/// The trimmed items of a comma-separated header, over all its lines.
pub fn items(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    let items = headers.get_all(name).into_iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b','));
    items.map(<[u8]>::trim_ascii)
}

pub fn has_item(headers: &HeaderMap, name: HeaderName, wanted: &str) -> bool {
    items(headers, name).any(|item| item.eq_ignore_ascii_case(wanted.as_bytes()))
}
