//! Fails on an input that is far slower than the target's seeds, which are ordinary inputs.

use std::fs;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use stile_filter::fuzzing::Target;

const TIMES_ORDINARY: u32 = 10;
/// The fuzzer's own counting slows every loop, so quicker runs than this say nothing.
const LEAST_LIMIT: Duration = Duration::from_millis(5);
/// A run can meet cold caches, so an input is slow only if it is slow this many times.
const TRIES: usize = 5;

pub struct Timed {
    target: Target,
    /// Each seed's length, and the time that it takes.
    seeds: Vec<(usize, Duration)>,
}

impl Timed {
    pub fn new(name: &str, target: Target) -> Self {
        let folder = fs::read_dir(format!("{}/seeds/{name}", env!("CARGO_MANIFEST_DIR"))).expect("the target's seeds");
        let seeds = folder.flatten().filter_map(|file| fs::read(file.path()).ok());
        let best = |seed: &[u8]| (0..TRIES).map(|_| time(target, seed)).min().unwrap_or_default();
        Self { target, seeds: seeds.map(|seed| (seed.len().max(1), best(&seed))).collect() }
    }

    pub fn run(&self, input: &[u8]) {
        let scaled = |(length, took): &(usize, Duration)| *took * input.len().div_ceil(*length).max(1) as u32;
        let limit = (self.seeds.iter().map(scaled).max().unwrap_or_default() * TIMES_ORDINARY).max(LEAST_LIMIT);
        let is_slow = (0..TRIES).all(|_| time(self.target, input) > limit);
        assert!(
            !is_slow,
            "this input takes over {limit:?}, which is {TIMES_ORDINARY} times as long as a seed of its size"
        );
    }
}

/// This is CPU time, so that a busy machine does not make an input look slow.
fn time(target: Target, input: &[u8]) -> Duration {
    let used = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default();
    let start = used();
    target(input);
    used().saturating_sub(start)
}
