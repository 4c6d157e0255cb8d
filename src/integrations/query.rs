//! What the engine can ask its host to find out. A proxy's module asks only for HTTP.

use super::Call;
use crate::config::{Endpoint, PasswordCheck};
use crate::http::address::Address;
use crate::telemetry::Search;

/// The answer is always an `Answer`, with no status if the host could not find out.
pub enum Query {
    Http(Call),
    /// Status 200 with the string that Redis gave, or 500 with its error.
    Redis(RedisCall),
    /// Status 200 if the address has a name in one of the domains that leads back to it, and 403 if not.
    ReverseDns {
        address: Address,
        domains: Vec<String>,
    },
    /// Status 200 if it is right, and 403 if not. It takes too long to run where requests are served.
    Password(PasswordCheck),
    /// Status 200 with the search's result, once it has been given the decisions that the host has saved.
    Decisions(Box<Search>),
}

/// Deliberately not `Debug`: it may hold a password.
pub struct RedisCall {
    pub endpoint: Endpoint,
    /// The commands that a new connection needs first.
    pub opening: Vec<Vec<String>>,
    pub command: Vec<String>,
    pub timeout_ms: u32,
}

impl From<Call> for Query {
    fn from(call: Call) -> Self {
        Self::Http(call)
    }
}

impl Query {
    pub fn into_http(self) -> Option<Call> {
        if let Self::Http(call) = self { Some(call) } else { None }
    }
}
