//! Calls to outside services.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::time::Duration;

use proxy_wasm::hostcalls;
use proxy_wasm::types::{BufferType, MapType};

use super::abi::HeaderBlock;
use super::host::Host;
use crate::http::Headers;
use crate::integrations::{Answer, Call, MAX_ANSWER_BYTES};

thread_local! {
    /// The hosts that the log has named already, so that each is named once.
    static UNREACHABLE: RefCell<BTreeSet<String>> = RefCell::default();
}

#[derive(Default)]
pub struct Received {
    headers: HeaderBlock,
    body: Vec<u8>,
}

/// A call on its way.
pub struct Pending {
    pub token: u32,
    call: Call,
    /// Whether this call waits behind one without a body, which makes Envoy look the host up.
    is_deferred: bool,
}

impl Pending {
    /// `None` if the host would not make the call.
    pub fn start(host: Host, call: Call) -> Option<Self> {
        if let Some(token) = dispatch(host, &call) {
            return Some(Self { token, call, is_deferred: false });
        }
        // Envoy drops a call with a body if it must look the host's name up first. One without waits.
        let warm_up = Call { method: "HEAD", ..Call::get(call.endpoint.at("/"), call.timeout_ms) };
        let token = (host == Host::Envoy && !call.body.is_empty()).then(|| dispatch(host, &warm_up)).flatten();
        if token.is_none()
            && UNREACHABLE.with_borrow_mut(|said| said.len() < 100 && said.insert(call.endpoint.authority.clone()))
        {
            log::warn!(
                "Stile could not call {}: check the proxy's cluster or resolver for it",
                call.endpoint.authority
            );
        }
        Some(Self { token: token?, call, is_deferred: true })
    }

    /// To be called with what the host has for this token. `None` if the call is not over yet.
    pub fn finish(&mut self, host: Host, header_count: usize, body_size: usize) -> Option<Received> {
        if !std::mem::take(&mut self.is_deferred) {
            return Some(Received::fetch(header_count, body_size));
        }
        let Some(token) = dispatch(host, &self.call) else { return Some(Received::default()) };
        self.token = token;
        None
    }
}

fn dispatch(host: Host, call: &Call) -> Option<u32> {
    let endpoint = &call.endpoint;
    let shipped_cluster = if endpoint.is_tls { "stile-https" } else { "stile-http" };
    let target = match host {
        Host::Envoy => endpoint.cluster.as_deref().unwrap_or(shipped_cluster),
        Host::Nginx => &endpoint.authority,
    };
    let mut headers = vec![
        (":method", call.method),
        (":path", &endpoint.path),
        (":authority", &endpoint.authority),
        (":scheme", endpoint.scheme()),
    ];
    headers.extend(call.headers.iter().map(|(name, value)| (*name, value.as_str())));
    let body = Some(call.body.as_slice()).filter(|body| !body.is_empty());
    hostcalls::dispatch_http_call(target, headers, body, Vec::new(), Duration::from_millis(call.timeout_ms.into())).ok()
}

impl Received {
    fn fetch(header_count: usize, body_size: usize) -> Self {
        // After a failed call, Envoy has no response to ask about.
        if header_count == 0 {
            return Self::default();
        }
        let read = || hostcalls::get_buffer(BufferType::HttpCallResponseBody, 0, body_size).ok().flatten();
        let body = (1..=MAX_ANSWER_BYTES).contains(&body_size).then(read).flatten().unwrap_or_default();
        Self { headers: HeaderBlock::fetch(MapType::HttpCallResponseHeaders), body }
    }

    pub fn read<T>(&self, reader: impl FnOnce(Answer<'_>) -> T) -> T {
        reader(Answer { headers: Headers(&self.headers.pairs()), body: &self.body })
    }
}
