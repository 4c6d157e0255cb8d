//! One client's connection, in HTTP/1 or in HTTP/2 without TLS.

mod activity;
mod stream;
mod target;

use std::pin::pin;
use std::rc::Rc;
use std::time::Duration;

pub use activity::{Activity, Busy};
use hyper::header::HeaderValue;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use hyper_util::server::conn::auto::Builder;
use stile_filter::Address;
use stream::ClientStream;
use tokio::time::sleep;

use super::listener::Accepted;
use super::occupancy::{Open, Place};
use super::relay;
use super::worker::Worker;

/// A visitor with many cookies should not be refused here.
pub const MAX_HEAD_BYTES: usize = 96 << 10;
pub const MAX_HEADERS: usize = 256;
const MAX_STREAMS: u32 = 128;

pub struct Client {
    pub worker: Rc<Worker>,
    pub peer: Address,
    /// The peer as X-Forwarded-For has it.
    pub peer_text: HeaderValue,
    pub activity: Activity,
    _place: Option<Place>,
}

#[derive(Clone)]
struct LocalExecutor;

impl<F: Future + 'static> hyper::rt::Executor<F> for LocalExecutor {
    fn execute(&self, future: F) {
        tokio::task::spawn_local(future);
    }
}

/// `_counted` is held until the connection has ended or become a tunnel, which a stop does not wait for.
pub async fn serve(worker: Rc<Worker>, accepted: Accepted, _counted: Rc<()>) -> Option<()> {
    let (stream, peer) = accepted.into_stream().ok()?;
    let place = match worker.generation() {
        generation if generation.is_behind_proxy => None,
        generation => worker.enter(&generation, peer, Open::Connection).ok()?,
    };
    let (activity, peer_text) = (Activity::default(), peer.to_string().try_into().ok()?);
    let stream = TokioIo::new(ClientStream::new(stream, activity.clone()));
    let client = Rc::new(Client { worker, peer, peer_text, activity, _place: place });
    let service = service_fn(|request: hyper::Request<_>| {
        let (busy, client) = (client.activity.begin_request(request.version()), client.clone());
        relay::handle(client, busy, request)
    });
    let mut builder = Builder::new(LocalExecutor);
    builder.http1().max_buf_size(MAX_HEAD_BYTES).max_headers(MAX_HEADERS);
    builder.http2().max_concurrent_streams(MAX_STREAMS).max_header_list_size(MAX_HEAD_BYTES as u32);
    let mut connection = pin!(builder.serve_connection_with_upgrades(stream, service));
    loop {
        tokio::select! {
            biased;
            _ = connection.as_mut() => return None,
            () = sleep(Duration::from_secs(1)) => {}
        }
        let is_draining = client.worker.is_draining.get();
        if client.activity.is_overdue_after_a_second(is_draining) {
            return None;
        } else if is_draining && !client.activity.awaits_head() || client.activity.is_out_of_step() {
            connection.as_mut().graceful_shutdown();
        }
    }
}
