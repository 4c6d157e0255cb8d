//! One request: to the engine, on to its upstream, and back.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::rc::Rc;
use std::task::{Poll, Waker};
use std::time::Duration;

use hyper::body::{self, Body as _};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::http::request;
use hyper::upgrade::OnUpgrade;
use hyper::{Method, Request, Response, StatusCode, Version};
use hyper_util::rt::TokioIo;
use stile_filter::{Body, Exchange, Headers, Incoming, Reply, Step};

use super::client::{Busy, Client};
use super::download::{self, Download};
use super::generation::Generation;
use super::occupancy::{Open, Place};
use super::upload::Upload;
use super::upstream::{Failure, Lease};
use super::{head, outside};
use crate::clock::System;

const FETCH_MODE: HeaderName = HeaderName::from_static("sec-fetch-mode");
/// How long a reply that tells of a ban waits for the ban to be saved.
const TIME_TO_SAVE: Duration = Duration::from_millis(200);
/// For each direction of a tunnel. It is small, since ten thousand may be open.
const TUNNEL_BUFFER_BYTES: usize = 4096;
const TUNNEL_CHECK_SECONDS: u64 = 30;

/// What a request's two bodies share.
pub struct Flight {
    pub exchange: RefCell<Exchange>,
    /// Set if the request was refused after the upstream had the start of it.
    pub refusal: Cell<Option<Reply>>,
    place: Cell<Option<Place>>,
    pub busy: Busy,
}

struct Relay<'a> {
    client: &'a Rc<Client>,
    generation: &'a Generation,
    flight: &'a Rc<Flight>,
    takes_gzip: bool,
}

pub async fn handle(
    client: Rc<Client>,
    busy: Busy,
    request: Request<body::Incoming>,
) -> Result<Response<Download>, Infallible> {
    let (generation, version, is_head) =
        (client.worker.generation(), request.version(), request.method() == Method::HEAD);
    let exchange = RefCell::new(Exchange::new(generation.engine.clone()));
    let flight = Rc::new(Flight { exchange, refusal: Cell::new(None), place: Cell::new(None), busy });
    let takes_gzip = download::takes_gzip(request.headers());
    let relay = Relay { client: &client, generation: &generation, flight: &flight, takes_gzip };
    let (mut parts, body) = request.into_parts();
    let checked = head::normalise(&mut parts, &client);
    // After a request that can be read in two ways, nothing more on its connection can be trusted.
    let is_malformed = checked.is_err();
    let relayed = match checked {
        Ok(upgrade) => relay.run(parts, body, upgrade.is_some()).await,
        Err(refusal) => Err(refusal),
    };
    let mut response = match relayed {
        Ok(response) => response,
        Err(reply) => {
            if let Some(saved) = client.worker.save_bans(&generation.engine) {
                let _ = Box::pin(tokio::time::timeout(TIME_TO_SAVE, saved)).await;
            }
            Download::of_reply(reply, takes_gzip, is_head)
        }
    };
    let is_done = client.worker.is_draining.get() || client.activity.is_out_of_step();
    let is_last = is_malformed || is_done && !response.status().is_informational();
    if is_last && version != Version::HTTP_2 {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    Ok(response)
}

impl Relay<'_> {
    /// The error is a reply of Stile's own.
    async fn run(
        &self,
        mut parts: request::Parts,
        body: body::Incoming,
        is_upgrade: bool,
    ) -> Result<Response<Download>, Reply> {
        let mut upload = Upload::new(body, self.flight);
        let step = self.judge(&parts, upload.is_absent(), is_upgrade)?;
        let (edits, must_inspect) = match step {
            Step::Forward(edits) => (edits, false),
            Step::Inspect(edits) => (edits, true),
            Step::Reply(reply) => return Err(reply),
            Step::Consult(query) => {
                let received = Box::pin(outside::ask(*query, &self.client.worker.shared)).await;
                return Err(received.read(|answer| self.flight.exchange.borrow_mut().on_call_answer(answer, System)));
            }
            Step::Hold | Step::Release => Default::default(),
        };
        let may_compress = self.takes_gzip && edits.wants_plain_body;
        head::edit_request(&mut parts.headers, edits);
        if must_inspect {
            head::edit_request(&mut parts.headers, upload.inspect().await?);
        }
        let tunnel = parts.extensions.remove::<OnUpgrade>().filter(|_| is_upgrade);
        let (response, lease) = self.send(parts, upload).await.map_err(|failure| self.fail(failure))?;
        self.respond(response, lease, tunnel, may_compress)
    }

    fn judge(&self, parts: &request::Parts, is_bodiless: bool, is_upgrade: bool) -> Result<Step, Reply> {
        let pairs = head::pairs(&[(":method", parts.method.as_str()), (":scheme", "http")], &parts.headers);
        let (headers, peer) = (Headers(&pairs), self.client.peer);
        let address = self.generation.engine.policy().proxies.client(peer, headers);
        let what = if is_upgrade { Open::Upgrade } else { Open::Request };
        self.flight.place.set(self.client.worker.enter(self.generation, address, what).map_err(|_| {
            let refusal = Reply::text(429, "Too many requests from your address are open at once.");
            refusal.with("x-stile-action", "throttle").with("retry-after", "10")
        })?);
        let target = parts.uri.path_and_query().map_or("/", |target| target.as_str());
        let incoming = Incoming::new(peer, authority(parts), target.as_bytes(), headers);
        let body = if is_bodiless { Body::Absent } else { Body::Withheld };
        Ok(self.flight.exchange.borrow_mut().on_request(Incoming { body, client: Some(address), ..incoming }, System))
    }

    async fn send(
        &self,
        mut parts: request::Parts,
        upload: Upload,
    ) -> Result<(Response<body::Incoming>, Lease), Failure> {
        let Some(pool) = self.generation.pool(authority(&parts)) else {
            let host = String::from_iter(String::from_utf8_lossy(authority(&parts)).chars().take(100));
            self.client
                .worker
                .warn("unknown-host", &format!("{host:?} is not among the policy's `sites`, so it gets 421"));
            return Err(Failure::NoSite);
        };
        head::add_forwarding(&mut parts.headers, self.client, self.generation);
        if !upload.is_absent() && !parts.headers.contains_key(header::CONTENT_LENGTH) {
            parts.headers.insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
        }
        // A browser says what it is fetching, and acts on hints only for a page.
        let is_part_of_page = parts.headers.get(FETCH_MODE).is_some_and(|mode| mode != "navigate");
        // The hints of an answer that may be withheld would give part of it away.
        let may_hint = !is_part_of_page && !self.flight.exchange.borrow().expects_one_kind();
        let takes_interim = std::mem::replace(&mut parts.version, Version::HTTP_11) == Version::HTTP_11 && may_hint;
        let connection = std::future::poll_fn(|cx| Poll::Ready(takes_interim.then(|| cx.waker().clone()))).await;
        let prepare = |request: &mut _| {
            connection.as_ref().inspect(|connection| self.pass_on_interim(request, (*connection).clone()));
        };
        pool.send(Request::from_parts(parts, upload), prepare).await
    }

    /// Early Hints, and their like. hyper answers `Expect: 100-continue` itself.
    fn pass_on_interim(&self, request: &mut Request<Upload>, connection: Waker) {
        let activity = self.client.activity.clone();
        hyper::ext::on_informational(request, move |interim| {
            if interim.status() != StatusCode::CONTINUE {
                let mut head = format!("HTTP/1.1 {}\r\n", interim.status()).into_bytes();
                for (name, value) in interim.headers() {
                    head.extend([name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"].concat());
                }
                activity.send_interim(&[&head[..], b"\r\n"].concat());
                connection.wake_by_ref();
            }
        });
    }

    /// The engine is told too, so that it refunds the request and sees that the site is down.
    fn fail(&self, failure: Failure) -> Reply {
        let reply = self.flight.refusal.take().unwrap_or_else(|| match failure {
            Failure::NoSite => Reply::text(421, "No site here has this name."),
            Failure::NoAnswer => Reply::text(503, "The site does not answer. Please try again in a moment."),
            Failure::BadAnswer => Reply::text(502, "The site's answer could not be read."),
        });
        let status = reply.status.to_string();
        self.flight.exchange.borrow_mut().on_response(Headers(&[(b":status", status.as_bytes())]), System);
        reply
    }

    fn respond(
        &self,
        response: Response<body::Incoming>,
        lease: Lease,
        tunnel: Option<OnUpgrade>,
        may_compress: bool,
    ) -> Result<Response<Download>, Reply> {
        let (mut parts, body) = response.into_parts();
        let protocol = parts.headers.get(header::UPGRADE).filter(|_| parts.status.is_informational()).cloned();
        head::drop_hop_headers(&mut parts.headers);
        if body.size_hint().exact().is_none() {
            parts.headers.remove(header::CONTENT_LENGTH);
        }
        if parts.headers.get(header::TRANSFER_ENCODING).is_some_and(|coding| coding == "chunked") {
            parts.headers.remove(header::TRANSFER_ENCODING);
        }
        let pairs = head::pairs(&[(":status", parts.status.as_str())], &parts.headers);
        let edits = self.flight.exchange.borrow_mut().on_response(Headers(&pairs), System);
        drop(pairs);
        head::edit_response(&mut parts, edits);
        parts.version = Version::HTTP_11;
        if parts.status == StatusCode::SWITCHING_PROTOCOLS {
            let ends = tunnel.zip(parts.extensions.remove::<OnUpgrade>());
            let is_withheld = self.flight.exchange.borrow().reads_response_body();
            let (ends, protocol) =
                ends.zip(protocol).filter(|_| !is_withheld).ok_or_else(|| self.fail(Failure::BadAnswer))?;
            head::offer_upgrade(&mut parts.headers, protocol);
            self.client.activity.become_tunnel();
            tokio::task::spawn_local(run_tunnel(ends, self.client.clone(), self.flight.place.take()));
        }
        let download = Download::new(&mut parts.headers, body, lease, self.flight.clone(), may_compress);
        Ok(Response::from_parts(parts, download))
    }
}

/// `_place` keeps the tunnel counted against its address.
async fn run_tunnel((near, far): (OnUpgrade, OnUpgrade), client: Rc<Client>, _place: Option<Place>) -> Option<()> {
    let (mut near, mut far) = (TokioIo::new(near.await.ok()?), TokioIo::new(far.await.ok()?));
    let overdue = async {
        while !(0..TUNNEL_CHECK_SECONDS).any(|_| client.activity.is_overdue_after_a_second(false)) {
            tokio::time::sleep(Duration::from_secs(TUNNEL_CHECK_SECONDS)).await;
        }
    };
    tokio::select! {
        _ = tokio::io::copy_bidirectional_with_sizes(&mut near, &mut far, TUNNEL_BUFFER_BYTES, TUNNEL_BUFFER_BYTES) => None,
        () = overdue => None,
    }
}

fn authority(parts: &request::Parts) -> &[u8] {
    parts.headers.get(header::HOST).map(HeaderValue::as_bytes).unwrap_or_default()
}
