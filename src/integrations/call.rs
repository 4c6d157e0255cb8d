//! A call to an outside service, and its answer. The host makes the call.

use crate::config::Endpoint;
use crate::http::Headers;

/// A larger answer is not copied into the module, and reads as empty. CrowdSec's first reply needs the room: it has
/// about 160 bytes for each decision, and lists the expired ones too.
pub const MAX_ANSWER_BYTES: usize = 64 << 20;

const USER_AGENT: &str = concat!("stile/", env!("CARGO_PKG_VERSION"));

/// Deliberately not `Debug`: its path, headers and body may hold a secret.
pub struct Call {
    pub endpoint: Endpoint,
    pub method: &'static str,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    pub timeout_ms: u32,
}

/// What came back from a call. Empty headers mean that there was no answer.
#[derive(Clone, Copy)]
pub struct Answer<'a> {
    pub headers: Headers<'a>,
    pub body: &'a [u8],
}

impl Call {
    pub fn get(endpoint: Endpoint, timeout_ms: u32) -> Self {
        Self { endpoint, method: "GET", headers: vec![("user-agent", USER_AGENT.into())], body: Vec::new(), timeout_ms }
    }

    pub fn posting(self, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { method: "POST", body: body.into(), ..self }.with("content-type", content_type)
    }

    pub fn with(mut self, name: &'static str, value: &str) -> Self {
        self.headers.push((name, value.into()));
        self
    }
}

impl<'a> Answer<'a> {
    /// The body of a 200, or the cause for the log.
    pub fn success(&self) -> Result<&'a [u8], String> {
        match self.status() {
            Some(200) if self.body.is_empty() => {
                Err(format!("the answer is empty, or over {} MB", MAX_ANSWER_BYTES >> 20))
            }
            Some(200) => Ok(self.body),
            Some(status) => Err(format!("status {status}")),
            None => Err("no answer".into()),
        }
    }

    pub fn status(&self) -> Option<u16> {
        self.headers.text(":status").parse().ok()
    }
}
