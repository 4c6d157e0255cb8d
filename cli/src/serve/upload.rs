//! A request's body on its way to the upstream. The engine sees each piece first, and may hold it back.

use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hyper::HeaderMap;
use hyper::body::{Body, Bytes, Frame, Incoming};
use stile_filter::tools::is_reserved_header;
use stile_filter::{Reply, RequestEdits, Step};
use tokio::time::{Sleep, sleep};

use super::relay::Flight;
use crate::clock::System;

/// How long a body may pause, if it has a length or is being held. Any other is a stream, which may be quiet.
const MAX_PAUSE: Duration = Duration::from_secs(60);

/// The default is no body.
#[derive(Default)]
pub struct Upload(Option<Box<Source>>);

struct Source {
    body: Incoming,
    flight: Rc<Flight>,
    has_length: bool,
    has_ended: bool,
    /// What has been read and not yet sent.
    held: Bytes,
    /// Whether the engine has yet to let `held` go.
    is_holding: bool,
    trailers: Option<HeaderMap>,
    pause: Option<Pin<Box<Sleep>>>,
}

impl Upload {
    pub fn new(body: Incoming, flight: &Rc<Flight>) -> Self {
        Self((!body.is_end_stream()).then(|| {
            let (has_length, flight, held) = (body.size_hint().exact().is_some(), flight.clone(), Bytes::new());
            Box::new(Source {
                body,
                flight,
                has_length,
                has_ended: false,
                held,
                is_holding: false,
                trailers: None,
                pause: None,
            })
        }))
    }

    /// Reads until the engine lets the request go on. The edits are for its headers.
    pub async fn inspect(&mut self) -> Result<RequestEdits, Reply> {
        let Some(source) = &mut self.0 else { return Ok(RequestEdits::default()) };
        std::future::poll_fn(|cx| source.poll_release(cx)).await
    }

    pub fn is_absent(&self) -> bool {
        self.0.is_none()
    }
}

impl Source {
    fn poll_release(&mut self, cx: &mut Context<'_>) -> Poll<Result<RequestEdits, Reply>> {
        loop {
            let chunk = ready!(self.poll_chunk(cx))?;
            let step = self.flight.exchange.borrow_mut().on_request_body(Some(&chunk), self.has_ended, System);
            self.hold(chunk);
            return Poll::Ready(match step {
                Step::Hold if !self.has_ended => continue,
                Step::Reply(reply) => Err(reply),
                Step::Forward(edits) => Ok(edits),
                _ => Ok(RequestEdits::default()),
            });
        }
    }

    /// The end of the body may be an empty chunk.
    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Result<Bytes, Reply>> {
        let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(cx) else {
            if !self.has_length && !self.flight.exchange.borrow().reads_request_body() {
                return Poll::Pending;
            }
            let pause = self.pause.get_or_insert_with(|| Box::pin(sleep(MAX_PAUSE)));
            return pause.as_mut().poll(cx).map(|()| Err(Reply::text(408, "The rest of the request did not come.")));
        };
        self.pause = None;
        let frame = frame.transpose().map_err(|_| Reply::text(400, "The request's body is broken."))?;
        self.has_ended = frame.as_ref().is_none_or(Frame::is_trailers) || self.body.is_end_stream();
        Poll::Ready(Ok(frame
            .map(Frame::into_data)
            .transpose()
            .unwrap_or_else(|last| {
                self.trailers = last.into_trailers().ok().map(without_reserved);
                None
            })
            .unwrap_or_default()))
    }

    /// Several chunks are copied into one, since each would keep the whole buffer that it was read into.
    fn hold(&mut self, chunk: Bytes) {
        if self.held.is_empty() {
            self.held = chunk;
        } else {
            let mut all = Vec::from(std::mem::take(&mut self.held));
            all.extend_from_slice(&chunk);
            self.held = all.into();
        }
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        if !self.has_ended {
            self.flight.busy.leave_body_unread();
        }
    }
}

impl Body for Upload {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Some(source) = &mut self.get_mut().0 else { return Poll::Ready(None) };
        while !source.has_ended && (source.held.is_empty() || source.is_holding) {
            source.is_holding = true;
            if let Err(reply) = ready!(source.poll_release(cx)) {
                // The error breaks the upstream's connection, so that it never takes the request for complete.
                source.flight.refusal.set(Some(reply));
                return Poll::Ready(Some(Err(io::ErrorKind::ConnectionAborted.into())));
            }
            source.is_holding = false;
        }
        let data = Some(std::mem::take(&mut source.held)).filter(|held| !held.is_empty()).map(Frame::data);
        Poll::Ready(data.or_else(|| source.trailers.take().map(Frame::trailers)).map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_none()
    }
}

/// Some servers read trailers as headers.
fn without_reserved(mut trailers: HeaderMap) -> HeaderMap {
    let names = Vec::from_iter(trailers.keys().filter(|name| is_reserved_header(name.as_str().as_bytes())).cloned());
    names.iter().for_each(|name| drop(trailers.remove(name)));
    trailers
}
