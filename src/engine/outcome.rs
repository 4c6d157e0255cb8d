//! What the engine asks the host to do with a request.

use std::borrow::Cow;

use super::Inspection;
use super::response::FollowUp;
use crate::http::Reply;
use crate::integrations::Call;

#[allow(clippy::large_enum_variant, reason = "the large one is the usual one")]
pub enum Outcome {
    Forward(Forward),
    Reply(Reply),
    /// The request waits for this call.
    Consult(Box<Call>),
}

#[derive(Default)]
pub struct Forward {
    /// Headers for the upstream. The host first removes the client's own `x-stile-*`.
    pub headers: Vec<(&'static str, Cow<'static, str>)>,
    /// Asks the upstream not to compress, so that the script can go in.
    pub wants_plain_body: bool,
    /// Asks the host to remove `Range`, so that the whole page comes back.
    pub wants_whole_body: bool,
    /// The `Cookie` header without Stile's own cookies, if it had any.
    pub application_cookies: Option<Vec<u8>>,
    /// Present when the engine must see the response.
    pub follow_up: Option<FollowUp>,
    /// Present when the body may yet stop the request.
    pub inspection: Option<Box<Inspection>>,
    /// A pass that the body earned, for the response to set.
    pub cookies: Vec<String>,
}
