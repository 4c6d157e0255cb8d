//! The differences between Envoy and nginx.

use std::rc::Rc;
use std::time::{Duration, UNIX_EPOCH};

use proxy_wasm::hostcalls;
use proxy_wasm::types::{BufferType, LogLevel, MapType};

use crate::http::address::Address;
use crate::http::{Body, Headers, Incoming};
use crate::store::{Padded, Revision, Store};
use crate::telemetry::Notice;

/// ngx_wasm_module lists no more request headers than this, pseudo-headers included.
const NGINX_HEADER_LIMIT: usize = 100;

/// nginx hands over a body in one piece, so one chunk can be this large.
const MAX_CHUNK_BYTES: usize = 64 << 20;

/// A revision that a key has not got, which Envoy accepts only when the key is absent.
const NO_SUCH_REVISION: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Host {
    Envoy,
    Nginx,
}

impl Host {
    /// Tells them apart by the very behaviour that the store depends on: nginx never creates a
    /// key on a write that names a revision.
    pub fn detect() -> Self {
        const KEY: &str = "stile/host";
        let _ = hostcalls::set_shared_data(KEY, Some(b"envoy"), Some(NO_SUCH_REVISION));
        match hostcalls::get_shared_data(KEY) {
            Ok((Some(_), _)) => Self::Envoy,
            _ => Self::Nginx,
        }
    }

    pub fn store(self) -> Rc<dyn Store> {
        match self {
            Self::Envoy => Rc::new(self),
            Self::Nginx => Rc::new(Padded(self)),
        }
    }

    pub fn clock() -> Duration {
        hostcalls::get_current_time().ok().and_then(|now| now.duration_since(UNIX_EPOCH).ok()).unwrap_or_default()
    }

    /// The host and the target, where the pseudo-headers do not give them. nginx's `:authority` is the
    /// server's own name, and its `:path` is already decoded.
    pub fn asked(self) -> Option<[Vec<u8>; 2]> {
        (self == Self::Nginx).then(|| [property(["ngx", "host"]), property(["request", "path"])])
    }

    pub fn incoming<'a>(
        self,
        headers: Headers<'a>,
        asked: Option<&'a [Vec<u8>; 2]>,
        is_last: bool,
        holds_headers: bool,
    ) -> Incoming<'a> {
        let [authority, target] = match asked {
            Some([authority, target]) => [&authority[..], target],
            None => [":authority", ":path"].map(|name| headers.bytes(name)),
        };
        Incoming {
            peer: Address::parse(&property(["source", "address"])).unwrap_or(Address::LOCAL),
            client: None,
            authority,
            target,
            headers,
            complete: self == Self::Envoy || headers.0.len() < NGINX_HEADER_LIMIT,
            body: self.body(headers, is_last, holds_headers),
            // Any write event on the client's connection makes nginx resume a paused request, and the
            // worker then crashes when the call comes back.
            can_wait: self == Self::Envoy,
            can_remove_repeats: self == Self::Envoy,
            is_operator: false,
            ask_proxy: match self {
                Self::Envoy => |source, headers| headers.all(source.proxy_header.as_ref()?).next_back().map(Into::into),
                // Nothing here sets a header before the filter runs, so one could only be the client's.
                Self::Nginx => |source, _| Some(property(["ngx", source.variable.as_ref()?])),
            },
        }
    }

    fn body(self, headers: Headers<'_>, is_last: bool, holds_headers: bool) -> Body {
        if self == Self::Envoy && is_last {
            return Body::Absent;
        }
        let length = headers.text("content-length").parse::<u64>().ok();
        // HTTP/2 needs neither header to send a body.
        let may_stream = || {
            headers.has("transfer-encoding")
                || headers.text(":method") != "GET" && !property(["request", "protocol"]).starts_with(b"HTTP/1")
        };
        match (self, length) {
            (_, Some(0)) => Body::Absent,
            (Self::Envoy, _) if !holds_headers => Body::Trailing,
            (Self::Envoy, _) | (Self::Nginx, Some(_)) => Body::Withheld,
            (Self::Nginx, None) if may_stream() => Body::Unannounced,
            (Self::Nginx, None) => Body::Absent,
        }
    }

    /// The buffered body from `start` to `end`. `None` if nginx has put it in a file, or if it
    /// would swell the module's memory, which never shrinks.
    pub fn request_body(self, start: usize, end: usize) -> Option<Vec<u8>> {
        match end.saturating_sub(start) {
            0 => Some(Vec::new()),
            length @ ..=MAX_CHUNK_BYTES => hostcalls::get_buffer(BufferType::HttpRequestBody, start, length).ok()?,
            _ => None,
        }
    }

    /// nginx proxies a header even after a filter removes it, so there it is emptied instead.
    /// That reaches only the first of its lines.
    pub fn remove_request_header(self, name: &str) {
        let _ = hostcalls::set_map_value(MapType::HttpRequestHeaders, name, (self == Self::Nginx).then_some(""));
    }

    /// nginx can change only the first of several `Cookie` lines, so it leaves them alone. No browser sends several.
    pub fn replace_cookies(self, cookies: &[u8], headers: Headers<'_>) {
        if self == Self::Envoy || headers.all("cookie").count() == 1 {
            let value = Some(cookies).filter(|cookies| self == Self::Nginx || !cookies.is_empty());
            let _ = hostcalls::set_map_value_bytes(MapType::HttpRequestHeaders, "cookie", value);
        }
    }

    /// In a reply of the filter's own, nginx keeps only the last line of each name.
    pub fn repeats_reply_headers(self) -> bool {
        self == Self::Envoy
    }

    /// Keeps the upstream from compressing, and lets the host compress for the visitor.
    pub fn ask_for_plain_body(self, headers: Headers<'_>) {
        let is_gzip = |item: &[u8]| item.starts_with(b"gzip") && !matches!(item, b"gzip;q=0" | b"gzip; q=0");
        let value = match self {
            // Its compressor comes earlier in the chain, and has read the header already.
            Self::Envoy => None,
            // Its compressor reads the header last of all. nginx.conf keeps this exact value from
            // the upstream; without that line the page arrives in gzip, which can be undone.
            Self::Nginx if headers.items("accept-encoding").any(is_gzip) => Some("gzip;q=1.000"),
            Self::Nginx => Some("identity"),
        };
        let _ = hostcalls::set_map_value(MapType::HttpRequestHeaders, "accept-encoding", value);
    }

    pub fn remove_response_header(self, name: &str) {
        // nginx removes these through a pointer that its proxy does not always set, and setting the header mends that.
        // Its gzip filter also goes by the value of `Content-Encoding`, even once that is removed.
        if self == Self::Nginx && matches!(name, "location" | "refresh" | "content-encoding") {
            let _ = hostcalls::set_map_value(MapType::HttpResponseHeaders, name, Some(""));
        }
        let _ = hostcalls::set_map_value(MapType::HttpResponseHeaders, name, None);
    }

    /// `headers` are the response's, as they came.
    pub fn set_response_header(self, name: &str, value: &str, headers: Headers<'_>) {
        // Asked to replace several lines, nginx removes them all and adds none.
        if self == Self::Nginx && headers.all(name).nth(1).is_some() {
            self.remove_response_header(name);
        }
        let _ = hostcalls::set_map_value(MapType::HttpResponseHeaders, name, Some(value));
    }

    /// The first `length` bytes of the chunk that has come.
    pub fn response_body(self, length: usize) -> Vec<u8> {
        let read = || hostcalls::get_buffer(BufferType::HttpResponseBody, 0, length).ok().flatten();
        (length > 0).then(read).flatten().unwrap_or_default()
    }

    pub fn replace_response_chunk(self, size: usize, replacement: &[u8], is_last: bool) {
        // nginx drops an emptied chunk, and the end of the stream with it.
        let replacement = if self == Self::Nginx && is_last && replacement.is_empty() { b"\n" } else { replacement };
        // Envoy replaces this many bytes, and nginx writes this many.
        let _ = hostcalls::set_buffer(BufferType::HttpResponseBody, 0, size.max(replacement.len()), replacement);
    }

    /// nginx can only replace a whole chunk.
    pub fn can_replace_start(self) -> bool {
        self == Self::Envoy
    }

    pub fn replace_response_start(self, length: usize, replacement: &[u8]) {
        let _ = hostcalls::set_buffer(BufferType::HttpResponseBody, 0, length, replacement);
    }

    pub fn log(self, notice: &Notice) {
        // At `info` nginx also logs every closed connection, so nobody runs it there.
        let is_routine = matches!(notice, Notice::Decision(_)) && self == Self::Envoy;
        let _ = hostcalls::log(if is_routine { LogLevel::Info } else { LogLevel::Warn }, notice.line());
    }
}

impl Store for Host {
    fn get(&self, key: &str) -> Option<(Vec<u8>, Revision)> {
        let (value, revision) = hostcalls::get_shared_data(key).ok()?;
        Some((value.unwrap_or_default(), revision?.into()))
    }

    fn swap(&self, key: &str, value: &[u8], read: Option<Revision>) -> bool {
        // To nginx revision 0 means "create"; to Envoy it means "overwrite".
        let absent = (*self == Self::Envoy).then_some(NO_SUCH_REVISION);
        hostcalls::set_shared_data(key, Some(value), read.map(|read| read as u32).or(absent)).is_ok()
    }
}

fn property(path: [&str; 2]) -> Vec<u8> {
    hostcalls::get_property(path.into()).ok().flatten().unwrap_or_default()
}
