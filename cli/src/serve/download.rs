//! A response's body on its way to the client: Stile's own, or the upstream's as the engine edits it.

use std::io::Write;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use flate2::Compression;
use flate2::write::GzEncoder;
use hyper::body::{Body, Bytes, Frame, Incoming};
use hyper::header::{self, HeaderMap, HeaderValue};
use hyper::{Response, StatusCode};
use stile_filter::Reply;

use super::head;
use super::relay::Flight;
use super::upstream::Lease;

/// A smaller page is sent as it is, since it fits one packet either way.
const MIN_COMPRESSED_PAGE: usize = 1024;
/// The same for Stile's own pages, which a flood asks for. This much fits the first round trip.
const MIN_COMPRESSED_REPLY: usize = 12 << 10;

#[derive(Default)]
pub struct Download {
    /// `None` once it has ended.
    source: Option<Source>,
    /// The frames that end the body.
    last: Bytes,
    trailers: Option<Box<HeaderMap>>,
}

struct Source {
    body: Incoming,
    flight: Rc<Flight>,
    gzip: Option<Box<Gzip>>,
    /// It comes after the body, so that the connection is free by the time that it is given back.
    _lease: Lease,
}

struct Gzip {
    encoder: GzEncoder<Vec<u8>>,
    has_unflushed: bool,
}

impl Download {
    /// `may_compress` is for a client that takes gzip, and whose `Accept-Encoding` Stile has kept from the upstream.
    pub fn new(headers: &mut HeaderMap, body: Incoming, lease: Lease, flight: Rc<Flight>, may_compress: bool) -> Self {
        let is_edited = flight.exchange.borrow().reads_response_body();
        if body.is_end_stream() && !is_edited {
            return Self::default();
        }
        let is_small = body.size_hint().exact().is_some_and(|length| length < MIN_COMPRESSED_PAGE as u64);
        let gzip = (may_compress && !is_small && is_compressible(headers)).then(|| Box::new(Gzip::new(headers)));
        Self { source: Some(Source { body, flight, gzip, _lease: lease }), ..Self::default() }
    }

    pub fn of_reply(reply: Reply, takes_gzip: bool, is_head: bool) -> Response<Self> {
        let mut headers = HeaderMap::with_capacity(reply.headers.len() + 3);
        for (name, value) in reply.headers {
            head::value_of(value).map(|value| headers.append(name, value));
        }
        let mut body = head::bytes_of(reply.body);
        let is_script = || starts_with(&headers, header::CONTENT_TYPE, "text/javascript") && !body.is_empty();
        if takes_gzip && (is_script() || body.len() >= MIN_COMPRESSED_REPLY && is_compressible(&headers)) {
            body = Gzip::new(&mut headers).compress(&body, true);
        }
        if is_head && !body.is_empty() {
            headers.insert(header::CONTENT_LENGTH, std::mem::take(&mut body).len().into());
        }
        let mut response = Response::new(Self { last: body, ..Self::default() });
        *response.status_mut() = StatusCode::from_u16(reply.status).unwrap_or(StatusCode::FORBIDDEN);
        *response.headers_mut() = headers;
        response
    }
}

impl Body for Download {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let this = self.get_mut();
        while let Some(source) = &mut this.source {
            let Poll::Ready(frame) = Pin::new(&mut source.body).poll_frame(cx)? else {
                // A page that is streamed must show as it comes.
                let flushed = source.gzip.as_mut().and_then(|gzip| gzip.flush());
                return flushed.map_or(Poll::Pending, |bytes| Poll::Ready(Some(Ok(Frame::data(bytes)))));
            };
            let is_last = frame.as_ref().is_none_or(Frame::is_trailers) || source.body.is_end_stream();
            let chunk = frame.map(Frame::into_data).transpose().unwrap_or_else(|last| {
                this.trailers = last.into_trailers().ok().map(Box::new);
                None
            });
            let chunk = source.edit(chunk.unwrap_or_default(), is_last);
            if is_last {
                (this.source, this.last) = (None, chunk);
            } else if !chunk.is_empty() {
                return Poll::Ready(Some(Ok(Frame::data(chunk))));
            }
        }
        let data = Some(std::mem::take(&mut this.last)).filter(|last| !last.is_empty()).map(Frame::data);
        Poll::Ready(data.or_else(|| this.trailers.take().map(|trailers| Frame::trailers(*trailers))).map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.source.is_none() && self.last.is_empty() && self.trailers.is_none()
    }

    fn size_hint(&self) -> hyper::body::SizeHint {
        self.source.as_ref().map_or(hyper::body::SizeHint::with_exact(self.last.len() as u64), |_| Default::default())
    }
}

impl Source {
    fn edit(&mut self, chunk: Bytes, is_last: bool) -> Bytes {
        let edited = self.flight.exchange.borrow_mut().on_response_body(&chunk, is_last).map_or(chunk, Bytes::from);
        self.gzip.as_mut().map(|gzip| gzip.compress(&edited, is_last)).unwrap_or(edited)
    }
}

/// Writing to memory cannot fail, so the results are ignored.
impl Gzip {
    fn new(headers: &mut HeaderMap) -> Self {
        headers.remove(header::CONTENT_LENGTH);
        headers.remove(header::ACCEPT_RANGES);
        headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        if !head::has_item(headers, header::VARY, "accept-encoding") {
            headers.append(header::VARY, HeaderValue::from_static("Accept-Encoding"));
        }
        Self { encoder: GzEncoder::new(Vec::new(), Compression::new(2)), has_unflushed: false }
    }

    fn compress(&mut self, chunk: &[u8], is_last: bool) -> Bytes {
        self.has_unflushed |= !chunk.is_empty();
        let _ = self.encoder.write_all(chunk).and_then(|()| if is_last { self.encoder.try_finish() } else { Ok(()) });
        std::mem::take(self.encoder.get_mut()).into()
    }

    fn flush(&mut self) -> Option<Bytes> {
        std::mem::take(&mut self.has_unflushed).then(|| {
            let _ = self.encoder.flush();
            std::mem::take(self.encoder.get_mut()).into()
        })
    }
}

pub fn takes_gzip(headers: &HeaderMap) -> bool {
    let is_zero = |weight: &[u8]| weight.iter().all(|byte| b" q=0.".contains(byte));
    head::items(headers, header::ACCEPT_ENCODING).any(|item| {
        let mut parts = item.split(|byte| *byte == b';');
        parts.next().is_some_and(|coding| coding.trim_ascii().eq_ignore_ascii_case(b"gzip")) && !parts.any(is_zero)
    })
}

/// A range, a strong ETag and a digest each describe the exact bytes. The engine has removed them from a page that it edits.
fn is_compressible(headers: &HeaderMap) -> bool {
    let exact = ["content-encoding", "content-range", "content-digest", "repr-digest", "digest", "content-md5"];
    starts_with(headers, header::CONTENT_TYPE, "text/html")
        && !exact.into_iter().any(|name| headers.contains_key(name))
        && (!headers.contains_key(header::ETAG) || starts_with(headers, header::ETAG, "W/"))
        && !head::has_item(headers, header::CACHE_CONTROL, "no-transform")
}

fn starts_with(headers: &HeaderMap, name: header::HeaderName, start: &str) -> bool {
    let found = headers.get(name).and_then(|value| value.as_bytes().get(..start.len()));
    found.is_some_and(|found| found.eq_ignore_ascii_case(start.as_bytes()))
}
