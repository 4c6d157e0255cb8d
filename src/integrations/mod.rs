//! Outside services. Each builds its calls and reads their answers, and the host makes the calls.
//!
//! No request waits for one, except for the check of a captcha token.

pub mod alerts;
mod call;
pub mod captcha;
pub mod lists;
mod query;
mod queue;
mod reputation;
mod reverse_dns;

use std::rc::Rc;

pub use call::{Answer, Call, MAX_ANSWER_BYTES};
pub use query::{Query, RedisCall};
pub use queue::{BackgroundCall, CallPurpose, CallQueue};
pub use reputation::{Reputation, ReputationLookups};
pub use reverse_dns::ReverseDns;

use crate::policy::Policy;
use crate::store::Tables;
use crate::telemetry::Telemetry;
use alerts::Alerts;
use captcha::CaptchaVerifier;
use lists::Lists;

pub struct Integrations {
    pub calls: Rc<CallQueue>,
    pub alerts: Alerts,
    pub captcha: CaptchaVerifier,
    pub lists: Lists,
    pub reputation: ReputationLookups,
    pub reverse_dns: ReverseDns,
}

impl Integrations {
    /// `worker` tells this worker from the others of its proxy.
    pub fn new(policy: &Rc<Policy>, tables: &Tables, telemetry: &Rc<Telemetry>, worker: u32) -> Self {
        let calls = Rc::new(CallQueue::default());
        Self {
            alerts: Alerts::new(policy, tables, telemetry, &calls),
            captcha: CaptchaVerifier::new(tables, telemetry, &calls),
            lists: Lists::new(policy, tables, telemetry, &calls, worker),
            reputation: ReputationLookups::new(policy, tables, telemetry, &calls),
            reverse_dns: ReverseDns::new(tables, &calls),
            calls,
        }
    }
}
