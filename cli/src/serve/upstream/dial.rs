//! Opening a connection: by address, by name or by path, and with TLS if the URL says so.

use std::cell::RefCell;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream, lookup_host};
use tokio::time::{sleep, timeout};

use super::Authorities;
use crate::clock;
use crate::proxy::Upstream;
use crate::serve::listener::KEEPALIVE;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// An address that is silent for this long gives way to the name's next one.
const TIMEOUT_BEFORE_NEXT: Duration = Duration::from_secs(2);
const TIMEOUT_TO_REFRESH: Duration = Duration::from_secs(1);
/// A container's name can move to another address at any time.
const ADDRESS_SECONDS: u32 = 2;

pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub type Stream = Box<dyn Duplex>;

pub struct Dialler {
    upstream: Upstream,
    authorities: Arc<Authorities>,
    /// The name's addresses, and until when they are used without asking again.
    addresses: RefCell<(Vec<SocketAddr>, u32)>,
}

impl Dialler {
    pub fn new(upstream: Upstream, authorities: Arc<Authorities>) -> Self {
        Self { upstream, authorities, addresses: RefCell::default() }
    }

    pub async fn dial(&self) -> io::Result<Stream> {
        timeout(CONNECT_TIMEOUT, async {
            match &self.upstream.socket {
                Some(path) => loop {
                    match UnixStream::connect(path).await {
                        // Its queue is full. Over TCP the kernel would try again by itself.
                        Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                            sleep(Duration::from_millis(20)).await
                        }
                        connected => return Ok(Box::new(connected?) as Stream),
                    }
                },
                None if self.upstream.is_tls => {
                    self.authorities.secure(self.dial_tcp().await?, &self.upstream.host).await
                }
                None => Ok(Box::new(self.dial_tcp().await?) as Stream),
            }
        })
        .await?
    }

    async fn dial_tcp(&self) -> io::Result<TcpStream> {
        let addresses = self.resolve().await;
        let (last, others) = addresses.split_last().ok_or(io::ErrorKind::NotFound)?;
        for address in others {
            if let Ok(Ok(stream)) = timeout(TIMEOUT_BEFORE_NEXT, open(*address)).await {
                return Ok(stream);
            }
        }
        open(*last).await
    }

    /// While the resolver fails, the last known addresses stay in use.
    async fn resolve(&self) -> Vec<SocketAddr> {
        let (Upstream { host, port, .. }, now) = (&self.upstream, clock::now());
        if let Some(ip) = self.upstream.ip() {
            return vec![SocketAddr::new(ip, *port)];
        }
        let is_stale = self.addresses.borrow().0.is_empty() || now >= self.addresses.borrow().1;
        if is_stale {
            self.addresses.borrow_mut().1 = now + ADDRESS_SECONDS;
            let limit = if self.addresses.borrow().0.is_empty() { CONNECT_TIMEOUT } else { TIMEOUT_TO_REFRESH };
            if let Ok(Ok(found)) = timeout(limit, lookup_host((host.as_str(), *port))).await {
                let mut found = Vec::from_iter(found);
                found.sort_by_key(SocketAddr::is_ipv6);
                self.addresses.borrow_mut().0 = found;
            }
        }
        self.addresses.borrow().0.clone()
    }
}

async fn open(address: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    if !address.ip().is_loopback() {
        SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
    }
    Ok(stream)
}
