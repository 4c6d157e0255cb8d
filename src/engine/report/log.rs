//! Lines for the proxy's log: bounded in number, and such that a client's text cannot forge one.

use std::cell::{Cell, RefCell};
use std::net::IpAddr;

use serde_json::{Value, json};

use super::entry::Entry;
use super::{Count, LANES};
use crate::config::{Event, LogFormat, LoggedAddresses, Logging};
use crate::engine::{Engine, World};
use crate::http::address::Address;
use crate::integrations::alerts::in_words;
use crate::time::Seconds;
use crate::tokens::Purpose;

const BURST_SECONDS: u32 = 10;

/// After the lanes of decisions: events that a client can cause at will, and all others.
const PROVOKED: usize = LANES;
const RARE: usize = LANES + 1;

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

pub struct Notices {
    settings: Logging,
    lines: RefCell<Vec<Notice>>,
    /// Lines written in each lane, less those that time has forgiven.
    spent: [Cell<u32>; LANES + 2],
    forgiven_at: Cell<Seconds>,
    dropped: Cell<u32>,
    said_dropped_at: Cell<Seconds>,
}

impl Notices {
    pub fn new(settings: Logging) -> Self {
        let [forgiven_at, dropped, said_dropped_at] = Default::default();
        Self { settings, lines: RefCell::default(), spent: Default::default(), forgiven_at, dropped, said_dropped_at }
    }

    /// `details` is a JSON object.
    pub fn warn(&self, event: &'static str, details: Value) {
        let is_provoked = event == "ban" || event.starts_with("captcha");
        if self.admits(if is_provoked { PROVOKED } else { RARE }) {
            self.write_warning(event, &details);
        }
    }

    /// Takes one line from the lane's budget.
    pub(super) fn admits(&self, lane: usize) -> bool {
        let limit = self.settings.per_second.saturating_mul(BURST_SECONDS);
        let spent = self.spent.get(lane).filter(|spent| limit == 0 || spent.get() < limit);
        let counter = spent.unwrap_or(&self.dropped);
        counter.set(counter.get().saturating_add(1));
        spent.is_some()
    }

    pub(super) fn write_decision(&self, entry: &Entry<'_>) {
        let line = match self.settings.format {
            LogFormat::Json => serde_json::to_string(entry).unwrap_or_default(),
            LogFormat::Text => entry.in_words(),
        };
        self.lines.borrow_mut().push(Notice::Decision(line));
    }

    pub fn take(&self) -> Vec<Notice> {
        self.lines.take()
    }

    fn write_warning(&self, event: &str, details: &Value) {
        let line = match (self.settings.format, details.to_string().strip_prefix('{')) {
            (LogFormat::Text, _) => in_words(event, details),
            (_, None | Some("}")) => format!(r#"{{"event":"{event}"}}"#),
            (_, Some(rest)) => format!(r#"{{"event":"{event}",{rest}"#),
        };
        self.lines.borrow_mut().push(Notice::Warning(line));
    }
}

impl Engine {
    /// To the log, and to the alert channels that want it.
    pub(in crate::engine) fn announce(&self, event: Event, now: Seconds, details: Value) {
        self.alert(event, now, &|| details.clone());
        self.notices.warn(event.name(), details);
    }

    /// An address as the log and the alerts may show it.
    pub(in crate::engine) fn logged(&self, address: Address) -> String {
        match self.policy.log.addresses {
            LoggedAddresses::Full => address.to_string(),
            LoggedAddresses::Truncated => IpAddr::from(address.network()).to_canonical().to_string(),
            LoggedAddresses::Hashed => {
                let [a, b, c, d, e, f, g, h, ..] = self.policy.keys.derive(0, Purpose::Log, &address.subscriber());
                format!("{:016x}", u64::from_be_bytes([a, b, c, d, e, f, g, h]))
            }
        }
    }

    pub(in crate::engine) fn tend_log(&self, World { now, .. }: World<'_>) {
        let notices = &self.notices;
        let forgiven = now.saturating_sub(notices.forgiven_at.replace(now)).saturating_mul(notices.settings.per_second);
        notices.spent.iter().for_each(|spent| spent.set(spent.get().saturating_sub(forgiven)));
        if notices.dropped.get() > 0 && now >= notices.said_dropped_at.get().saturating_add(BURST_SECONDS) {
            notices.said_dropped_at.set(now);
            self.counters.add_many(Count::LineDropped, notices.dropped.get());
            notices.write_warning("log-lines-dropped", &json!({"lines": notices.dropped.take()}));
        }
    }
}
