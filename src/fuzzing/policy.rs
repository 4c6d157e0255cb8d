//! The policy, as JSON or as a protobuf `Struct`.

use super::site::{NO_ANSWER, Site, page, read_policy};

/// A policy that is accepted must also serve, whatever its numbers are.
pub fn policy(input: &[u8]) {
    let Ok(policy) = read_policy(input) else { return };
    let site = Site::new(policy);
    for request in [page("GET /"), page("POST /book") + "\na=1", "GET /a\nuser-agent: curl/8".into()] {
        site.send(request.as_bytes(), NO_ANSWER);
        site.tick(1);
        site.answer_calls(NO_ANSWER);
    }
}
