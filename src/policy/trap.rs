//! The URL of the hidden link that only a program follows.

use super::Policy;
use crate::http::Request;
use crate::tokens::Purpose;

pub const FOLDER: &str = "pages/";

/// The URL is for one address and user agent, so it is harmless wherever someone else plants it.
/// It also says whether its page enforces, since the trap's own path may be on a route that does not.
pub fn url(policy: &Policy, request: &Request<'_>, is_enforced: bool) -> String {
    let mark: &[u8] = if is_enforced { b"\n" } else { b"" };
    let client = [&request.address.subscriber(), request.user_agent.as_bytes(), mark].concat();
    let [a, b, c, d, e, f, g, h, ..] = policy.keys.derive(0, Purpose::Trap, &client);
    format!("{}{FOLDER}{:016x}", policy.url_prefix, u64::from_le_bytes([a, b, c, d, e, f, g, h]))
}

/// Whether this request is for the client's own link of that kind.
pub fn is_followed(policy: &Policy, request: &Request<'_>, is_enforced: bool) -> bool {
    let name = request.path.raw.strip_prefix(policy.url_prefix.as_bytes());
    policy.trap.link
        && name.is_some_and(|name| name.starts_with(FOLDER.as_bytes()))
        && request.path.raw == url(policy, request, is_enforced).as_bytes()
}
