//! Watches how long the upstream takes, and makes the lowest ranks wait while it is overloaded.
//!
//! While the site copes, a request touches only its worker's memory, and the tick takes that to the shared monitor.

mod admission;
mod kinds;
mod monitor;
mod sites;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use bytemuck::Zeroable;
use serde_json::{Value, json};

pub use admission::Rank;
pub use sites::Overloads;

use super::new_urls::UrlId;
use crate::config::{self, OverloadSettings};
use crate::entropy::Entropy;
use crate::http::{Delivery, Meter, UrlKind};
use crate::policy::{Facts, Site};
use crate::store::{self, Tables};
use crate::telemetry::Telemetry;
use crate::time::{MINUTE, Millis, Seconds};
use admission::{Admission, Place};
use monitor::{Event, Monitor, Outcome};

const KEY: &str = "stile/monitor1";
/// A worker reports at most this many events in one tick.
const MAX_EVENTS: usize = 4096;
/// One in this many requests for assets is timed. They are most of the traffic, and seldom wait in the application's queue.
const ASSET_SAMPLE: u32 = 16;
/// Once a worker has timed this many requests in a tick, one in `BUSY_SAMPLE` stands for the rest. Reading the clock is dear.
const TIMED_PER_TICK: u32 = 32;
const BUSY_SAMPLE: u32 = 13;

pub struct Overload {
    settings: OverloadSettings,
    host: Option<String>,
    /// Where the store has the monitor.
    key: String,
    tables: Tables,
    admission: Admission,
    entropy: Rc<Entropy>,
    telemetry: Rc<Telemetry>,
    /// The shared monitor, as of this worker's last tick.
    monitor: RefCell<Box<Monitor>>,
    events: RefCell<Vec<Event>>,
    assets: Cell<u32>,
    /// The requests since the last tick that were worth timing.
    requests: Cell<u32>,
    /// Until this time every request for an asset is timed, since one has fetched a page.
    disguised_until: Cell<Seconds>,
}

/// A request whose answer is being timed.
pub struct Timing {
    kind: UrlKind,
    /// How many requests it stands for.
    weight: u32,
    place: Option<Place>,
    /// When the upstream had all of the request.
    pub started: Millis,
}

/// What is known of a request's kind of URL.
pub struct Cost {
    pub is_heavy: bool,
    /// `None` if no URL of its kind has answered.
    pub is_asset: Option<bool>,
}

impl Overload {
    fn new(
        settings: OverloadSettings,
        site: &Site,
        tables: &Tables,
        entropy: &Rc<Entropy>,
        telemetry: &Rc<Telemetry>,
    ) -> Self {
        Self {
            settings,
            host: site.host.clone(),
            key: Self::key(site),
            tables: tables.clone(),
            admission: Admission::new(tables, site.scope),
            entropy: entropy.clone(),
            telemetry: telemetry.clone(),
            monitor: RefCell::new(Box::new(Monitor::zeroed())),
            events: RefCell::default(),
            assets: Cell::new(0),
            requests: Cell::new(0),
            disguised_until: Cell::new(0),
        }
    }

    fn key(site: &Site) -> String {
        site.scope.key(KEY)
    }

    fn has_news(&self) -> bool {
        !self.events.borrow().is_empty() || self.monitor.borrow().is_active()
    }

    pub fn is_shedding(&self) -> bool {
        self.settings.shed && self.is_overloaded()
    }

    pub fn is_overloaded(&self) -> bool {
        self.monitor.borrow().is_overloaded()
    }

    /// `None` for a request that need not be timed. Otherwise `ask` must follow.
    pub fn timing(&self, facts: &Facts<'_>) -> Option<Timing> {
        let is_sampled = || self.assets.replace(self.assets.get().wrapping_add(1)).is_multiple_of(ASSET_SAMPLE);
        let is_timed =
            facts.meter != Meter::Asset || is_sampled() || facts.now < self.disguised_until.get() || self.is_shedding();
        let weight = match is_timed.then(|| self.requests.replace(self.requests.get().saturating_add(1)))? {
            count if count < TIMED_PER_TICK || self.is_overloaded() => 1,
            count if (count - TIMED_PER_TICK) % BUSY_SAMPLE == BUSY_SAMPLE / 2 => BUSY_SAMPLE,
            _ => return None,
        };
        let path = &facts.request.path;
        Some(Timing { kind: UrlKind::of(path.raw, path.query, facts.now), weight, place: None, started: 0 })
    }

    pub fn cost(&self, timing: &Timing, now: Seconds) -> Cost {
        let kinds = &self.monitor.borrow().kinds;
        Cost { is_heavy: kinds.of(&timing.kind).is_heavy(), is_asset: kinds.is_asset(&timing.kind, now) }
    }

    pub fn has_waited(&self, facts: &Facts<'_>, url: UrlId) -> bool {
        self.admission.has_waited(facts, url)
    }

    /// Gives the request a place while the upstream is overloaded. The error is how long it must wait instead.
    pub fn admit(
        &self,
        timing: &mut Timing,
        rank: Rank,
        is_heavy: bool,
        facts: &Facts<'_>,
        url: UrlId,
    ) -> Result<(), Seconds> {
        timing.place = self.admission.enter(rank.room(is_heavy, self.monitor.borrow().limit), facts.now);
        if timing.place.is_some() {
            return Ok(());
        }
        // The waits differ, so that those who were refused together do not come back together.
        let seconds = self.settings.wait_seconds + self.entropy.below(self.settings.wait_seconds + 1);
        self.admission.start_wait(facts, url, seconds);
        Err(seconds)
    }

    pub fn ask(&self, timing: &Timing, is_refused: bool) {
        self.report(timing.weight, Event::Asked { kind: timing.kind, is_refused });
    }

    /// The upstream's headers have come.
    pub fn finish(&self, timing: Timing, answer: Delivery, status: &str, time: Millis) {
        let outcome = match status {
            "502" | "503" | "504" => Outcome::Failure,
            _ if !answer.is_success || status == "204" => Outcome::Other,
            _ if answer.is_page_or_data() => Outcome::Document,
            _ => Outcome::Asset,
        };
        let (kind, started) = (timing.kind, timing.started);
        self.report(
            timing.weight,
            Event::Answered { kind, started, ms: time.saturating_sub(started).min(u32::MAX.into()) as u32, outcome },
        );
        self.cancel(timing);
    }

    pub fn cancel(&self, timing: Timing) {
        timing.place.inspect(|place| self.admission.leave(*place));
    }

    /// A request that was taken for an asset, and not timed, has been answered with something else.
    pub fn note_disguise(&self, now: Seconds) {
        self.disguised_until.set(now.saturating_add(MINUTE));
    }

    fn tick(&self, time: Millis) {
        let (mut events, mut copy, now) =
            (self.events.borrow_mut(), self.monitor.borrow_mut(), (time / 1000) as Seconds);
        let since = store::modify_pod(self.tables.store(), &self.key, |monitor: &mut Monitor| {
            let since = monitor.since;
            events.iter().for_each(|event| monitor.see(event, now));
            if !events.is_empty() || monitor.is_active() {
                monitor.advance(time, self.settings.shed);
            }
            **copy = *monitor;
            since
        });
        events.clear();
        self.requests.set(0);
        if since == 0 && copy.is_overloaded() {
            let (answer_ms, usual_ms) = (copy.answer_ms as u32, copy.usual_ms as u32);
            let details = json!({"host": self.host, "answer_ms": answer_ms, "usual_ms": usual_ms, "kinds": copy.kinds.describe(3)});
            self.telemetry.announce(config::Event::OverloadBegins, now, details);
        } else if since != 0 && !copy.is_overloaded() {
            self.telemetry.announce(
                config::Event::OverloadEnds,
                now,
                json!({"host": self.host, "seconds": now.saturating_sub(since)}),
            );
        }
    }

    /// The mean time of the latest answers, and the usual time of their kinds. `None` if there have been none of late.
    pub fn times(&self, now: Seconds) -> Option<[u64; 2]> {
        let monitor = self.monitor.borrow();
        (now < monitor.answered_at.saturating_add(MINUTE))
            .then(|| [monitor.answer_ms, monitor.usual_ms].map(|ms| ms.round() as u64))
    }

    pub fn describe(&self, now: Seconds) -> Value {
        let (monitor, times) = (self.monitor.borrow(), self.times(now));
        let state = match times {
            _ if monitor.is_overloaded() => "overloaded",
            None => "quiet",
            Some(_) if monitor.is_down != 0 => "down",
            Some(_) => "coping",
        };
        json!({
            "state": state,
            "since": monitor.is_overloaded().then_some(monitor.since),
            "answer_ms": times.map(|[answer, _]| answer),
            "usual_ms": times.map(|[_, usual]| usual),
            "kinds": monitor.kinds.describe(8),
        })
    }

    fn describe_unused() -> Value {
        json!({"state": "quiet", "since": null, "answer_ms": null, "usual_ms": null, "kinds": []})
    }

    fn report(&self, weight: u32, event: Event) {
        let mut events = self.events.borrow_mut();
        if events.len() < MAX_EVENTS {
            events.extend(std::iter::repeat_n(event, weight as usize));
        }
    }
}
