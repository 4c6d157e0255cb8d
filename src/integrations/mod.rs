//! Outside services. Each builds its calls and reads their answers, and the host makes the calls.
//!
//! No request waits for one, except for the check of a captcha token.

pub mod alerts;
mod call;
pub mod captcha;
pub mod lists;
mod queue;
mod reputation;

use std::rc::Rc;

pub use call::{Answer, Call, MAX_ANSWER_BYTES};
pub use queue::{BackgroundCall, CallPurpose, CallQueue};
pub use reputation::{Reputation, ReputationLookups};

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
            calls,
        }
    }
}
