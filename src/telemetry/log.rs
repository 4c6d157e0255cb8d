//! Lines for the proxy's log: bounded in number, and such that a client's text cannot forge one.

use std::cell::{Cell, RefCell};
use std::net::IpAddr;
use std::rc::Rc;

use serde_json::{Value, json};

use super::entry::Entry;
use super::{CLASSES, Class};
use crate::config::{LogFormat, LoggedAddresses};
use crate::http::address::Address;
use crate::policy::Policy;
use crate::time::Seconds;
use crate::tokens::Purpose;

const BURST_SECONDS: u32 = 10;
/// Each class of decision has a budget of lines. This one is for events that a client can cause at will.
const CLIENT_EVENTS: usize = CLASSES;
const OTHER_EVENTS: usize = CLASSES + 1;

pub enum Notice {
    Decision(String),
    Warning(String),
}

impl Notice {
    pub fn line(&self) -> &str {
        let (Self::Decision(line) | Self::Warning(line)) = self;
        line
    }
}

pub struct Log {
    policy: Rc<Policy>,
    lines: RefCell<Vec<Notice>>,
    /// How much of each budget is used. Time refills them.
    used: [Cell<u32>; CLASSES + 2],
    refilled_at: Cell<Seconds>,
    dropped: Cell<u32>,
    drops_reported_at: Cell<Seconds>,
}

impl Log {
    pub(super) fn new(policy: &Rc<Policy>) -> Self {
        let [refilled_at, dropped, drops_reported_at] = Default::default();
        Self {
            policy: policy.clone(),
            lines: RefCell::default(),
            used: Default::default(),
            refilled_at,
            dropped,
            drops_reported_at,
        }
    }

    /// `details` is a JSON object.
    pub fn warn(&self, event: &'static str, details: Value) {
        let is_caused_by_client =
            matches!(event, "ban" | "budget-spent") || event.starts_with("debt") || event.starts_with("captcha");
        if self.take_from_budget(if is_caused_by_client { CLIENT_EVENTS } else { OTHER_EVENTS }) {
            self.write_warning(event, &details);
        }
    }

    pub(super) fn decision<'e>(&self, class: Class, entry: impl FnOnce() -> Entry<'e>) {
        if self.take_from_budget(class as usize) {
            let line = match self.policy.log.format {
                LogFormat::Json => serde_json::to_string(&entry()).unwrap_or_default(),
                LogFormat::Text => entry().in_words(),
            };
            self.lines.borrow_mut().push(Notice::Decision(line));
        }
    }

    /// The lines that are waiting for the host to write them.
    pub fn take(&self) -> Vec<Notice> {
        self.lines.take()
    }

    /// An address as the log and the alerts may show it.
    pub fn address(&self, address: Address) -> String {
        match self.policy.log.addresses {
            LoggedAddresses::Full => address.to_string(),
            LoggedAddresses::Truncated => IpAddr::from(address.network()).to_canonical().to_string(),
            LoggedAddresses::Hashed => {
                let [a, b, c, d, e, f, g, h, ..] = self.policy.keys.derive(0, Purpose::Log, &address.subscriber());
                format!("{:016x}", u64::from_be_bytes([a, b, c, d, e, f, g, h]))
            }
        }
    }

    /// Refills the budgets, and now and then says how many lines were dropped. Returns that number.
    pub(super) fn tick(&self, now: Seconds) -> u32 {
        let refill = now.saturating_sub(self.refilled_at.replace(now)).saturating_mul(self.policy.log.per_second);
        self.used.iter().for_each(|used| used.set(used.get().saturating_sub(refill)));
        if self.dropped.get() == 0 || now < self.drops_reported_at.get().saturating_add(BURST_SECONDS) {
            return 0;
        }
        self.drops_reported_at.set(now);
        self.write_warning("log-lines-dropped", &json!({"lines": self.dropped.get()}));
        self.dropped.take()
    }

    fn take_from_budget(&self, budget: usize) -> bool {
        let limit = self.policy.log.per_second.saturating_mul(BURST_SECONDS);
        let used = self.used.get(budget).filter(|used| limit == 0 || used.get() < limit);
        let counter = used.unwrap_or(&self.dropped);
        counter.set(counter.get().saturating_add(1));
        used.is_some()
    }

    fn write_warning(&self, event: &str, details: &Value) {
        let line = match (self.policy.log.format, details.to_string().strip_prefix('{')) {
            (LogFormat::Text, _) => in_words(event, details),
            (_, None | Some("}")) => format!(r#"{{"event":"{event}"}}"#),
            (_, Some(rest)) => format!(r#"{{"event":"{event}",{rest}"#),
        };
        self.lines.borrow_mut().push(Notice::Warning(line));
    }
}

/// `event key="value" …`, on one line whatever the values hold.
pub fn in_words(event: &str, details: &Value) -> String {
    let pairs = details.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    pairs.fold(event.into(), |line, (key, value)| format!("{line} {key}={value}"))
}
