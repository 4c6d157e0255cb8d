//! A worker's connections to one upstream.

mod dial;
mod spare;
mod tls;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

pub use dial::{Dialler, Stream};
use hyper::body::{Body, Incoming};
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper::header::{self, HeaderValue};
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use spare::SpareHead;
use stile_filter::TICK_MS;
pub use tls::Authorities;

use super::head::FORWARDED_HOST;
use super::upload::Upload;
use crate::proxy::Upstream;

const MAX_IDLE_CONNECTIONS: usize = 128;
const MAX_IDLE_TICKS: u32 = 30_000 / TICK_MS;
const MAX_HEAD_BYTES: usize = 256 << 10;
const MAX_HEADERS: usize = 400;

#[derive(Clone)]
pub struct Destination {
    pub upstream: Upstream,
    /// Whether the upstream gets its own name in `Host`, and the visitor's in `X-Forwarded-Host`.
    pub rewrites_host: bool,
    pub authorities: Arc<Authorities>,
}

pub struct Pool {
    dialler: Dialler,
    own_host: Option<HeaderValue>,
    rewrites_host: bool,
    /// Each with the ticks for which it has been idle. The latest comes last.
    idle: RefCell<Vec<(SendRequest<Upload>, u32)>>,
}

/// A connection that is in use. Dropping this gives it back to the pool, or closes it if there is none.
pub struct Lease(Option<Rc<Pool>>, Option<SendRequest<Upload>>);

pub enum Failure {
    NoSite,
    NoAnswer,
    BadAnswer,
}

impl Pool {
    pub fn new(Destination { upstream, rewrites_host, authorities }: Destination) -> Self {
        let own_host = upstream.authority().try_into().ok();
        Self { dialler: Dialler::new(upstream, authorities), own_host, rewrites_host, idle: RefCell::default() }
    }

    /// An upstream may close an idle connection just as it is reused, and nothing then says whether it has acted on
    /// the request. So only a request that is safe to send twice takes one, and any other gets a new connection.
    /// That one is not kept, or a run of uploads would fill the pool with connections that hold a megabyte each.
    /// `prepare` is called for each try.
    pub async fn send(
        self: &Rc<Self>,
        mut request: Request<Upload>,
        prepare: impl Fn(&mut Request<Upload>),
    ) -> Result<(Response<Incoming>, Lease), Failure> {
        self.name_host(request.headers_mut());
        let pool = (request.method().is_safe() && request.body().is_absent()).then(|| self.clone());
        if let Some(mut sender) = pool.as_deref().and_then(Self::take_idle) {
            let spare = SpareHead::of(&request);
            prepare(&mut request);
            match sender.send_request(request).await {
                Ok(response) => return Ok((response, Lease(pool, Some(sender)))),
                Err(error) if error.is_parse() => return Err(Failure::BadAnswer),
                Err(_) => request = spare.into_request().ok_or(Failure::NoAnswer)?,
            }
        }
        let mut sender = Box::pin(connect(&self.dialler)).await.ok_or(Failure::NoAnswer)?;
        let failure = |error: hyper::Error| if error.is_parse() { Failure::BadAnswer } else { Failure::NoAnswer };
        prepare(&mut request);
        let response = sender.send_request(request).await.map_err(failure)?;
        Ok((response, Lease(pool, Some(sender))))
    }

    /// To be called on every tick.
    pub fn close_idle(&self) {
        self.idle.borrow_mut().retain_mut(|(sender, ticks)| {
            *ticks += 1;
            *ticks < MAX_IDLE_TICKS && !sender.is_closed()
        });
    }

    /// HTTP/1.0 needs no `Host`, but the upstream is spoken to in HTTP/1.1.
    fn name_host(&self, headers: &mut header::HeaderMap) {
        if let Some(own) = self.own_host.as_ref().filter(|_| self.rewrites_host || !headers.contains_key(header::HOST))
        {
            headers.insert(header::HOST, own.clone()).map(|asked| headers.insert(FORWARDED_HOST, asked));
        }
    }

    /// One that is not ready is closed, or is still sending a body that its answer did not wait for.
    fn take_idle(&self) -> Option<SendRequest<Upload>> {
        let mut idle = self.idle.borrow_mut();
        let latest = idle.iter().rposition(|(sender, _)| sender.is_ready())?;
        Some(idle.remove(latest).0)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Some(pool) = &self.0 else { return };
        let mut idle = pool.idle.borrow_mut();
        let has_room = idle.len() < MAX_IDLE_CONNECTIONS;
        idle.extend(self.1.take().filter(|sender| has_room && !sender.is_closed()).map(|sender| (sender, 0)));
    }
}

/// Opens an HTTP/1.1 connection, which runs until its sender is dropped and its last answer has ended.
pub async fn connect<B>(dialler: &Dialler) -> Option<SendRequest<B>>
where
    B: Body<Data: Send, Error: Into<Box<dyn std::error::Error + Send + Sync>>> + 'static,
{
    let mut builder = Builder::new();
    builder.max_buf_size(MAX_HEAD_BYTES).max_headers(MAX_HEADERS).writev(false);
    // Browsers accept these from a server, and they are put right on the way.
    builder.allow_obsolete_multiline_headers_in_responses(true).allow_spaces_after_header_name_in_responses(true);
    let (sender, connection) = builder.handshake(TokioIo::new(dialler.dial().await.ok()?)).await.ok()?;
    tokio::task::spawn_local(connection.with_upgrades());
    Some(sender)
}
