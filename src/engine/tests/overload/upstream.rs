//! A simulated upstream with a few workers and a queue, behind a proxy with two workers of its own.

use crate::testing::{Begun, Call, Seen, Site};
use crate::time::{Millis, TICK_MS};

/// The simulation moves in steps of this length.
pub const STEP: Millis = 10;

pub struct Upstream<'a, Tag> {
    site: &'a Site,
    /// The milliseconds since the simulation began.
    pub time: Millis,
    /// When each worker will have done all that it has been given.
    workers: Vec<Millis>,
    /// While it is down, the proxy answers 502 at once.
    pub is_down: bool,
    in_flight: Vec<(Millis, Tag, Call, Begun)>,
    requests: usize,
}

impl<'a, Tag> Upstream<'a, Tag> {
    pub fn new(site: &'a Site, workers: usize) -> Self {
        Self { site, time: 0, workers: vec![0; workers], is_down: false, in_flight: Vec::new(), requests: 0 }
    }

    /// Sends a request whose answer takes `work` to make.
    pub fn ask(&mut self, tag: Tag, mut call: Call, work: Millis) {
        self.requests += 1;
        let (begun, mut done) = (self.site.begin_on(self.requests, &call), self.time);
        if self.is_down {
            call = call.answered(":status", "502");
        } else if let Begun::Forwarded(..) = begun {
            let worker = self.workers.iter_mut().min().unwrap();
            *worker = self.time.max(*worker) + work;
            done = *worker;
        }
        self.in_flight.push((done, tag, call, begun));
    }

    /// The same, for an answer that needs no worker.
    pub fn ask_cache(&mut self, tag: Tag, call: Call, delay: Millis) {
        let begun = self.site.begin(&call);
        self.in_flight.push((self.time + delay, tag, call, begun));
    }

    /// Moves on by one step, and returns the answers that have come.
    pub fn step(&mut self) -> Vec<(Tag, Call, Seen)> {
        self.time += STEP;
        self.site.pass_time(STEP);
        if self.time.is_multiple_of(TICK_MS.into()) {
            self.site.wait(0);
        }
        let (time, site) = (self.time, self.site);
        let answered = self.in_flight.extract_if(.., |(done, ..)| *done <= time);
        answered
            .map(|(_, tag, call, begun)| (site.finish(&call, begun), tag, call))
            .map(|(seen, tag, call)| (tag, call, seen))
            .collect()
    }
}
