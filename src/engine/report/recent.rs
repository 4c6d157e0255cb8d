//! Keeping decisions for the dashboard.

use std::cell::{Cell, RefCell};

use crate::engine::{Engine, World};
use crate::store::Ring;
use crate::time::Seconds;

/// Each kind of decision has its own ring, so a flood of one leaves the others.
pub const LANES: usize = 7;

/// The last lane holds plain passes, which are most of the traffic and the least asked about.
const PER_SECOND: [u32; LANES] = [500, 500, 500, 500, 500, 500, 50];

/// One worker's decisions since its last tick.
#[derive(Default)]
pub struct Recent {
    lanes: [Lane; LANES],
    second: Cell<Seconds>,
}

#[derive(Default)]
struct Lane {
    lines: RefCell<Vec<String>>,
    kept_this_second: Cell<u32>,
    skipped: Cell<u32>,
}

impl Recent {
    /// Past the lane's rate a decision is only counted, and the next one kept stands for it too.
    pub(super) fn keep(&self, lane: usize, json: impl FnOnce() -> String) {
        let Some((lane, limit)) = self.lanes.get(lane).zip(PER_SECOND.get(lane)) else { return };
        if lane.kept_this_second.get() >= *limit {
            return lane.skipped.set(lane.skipped.get().saturating_add(1));
        }
        lane.kept_this_second.set(lane.kept_this_second.get() + 1);
        let json = json();
        let count = lane.skipped.take().saturating_add(1);
        lane.lines.borrow_mut().extend(json.strip_suffix('}').map(|fields| format!(r#"{fields},"count":{count}}}"#)));
    }
}

impl Engine {
    pub(in crate::engine) fn flush_recent(&self, World { now, store }: World<'_>) {
        let is_new_second = self.recent.second.replace(now) != now;
        for (index, lane) in self.recent.lanes.iter().enumerate() {
            let lines = lane.lines.take();
            Ring::of(index).append(store, &lines);
            if let Some(member) = &self.member {
                member.share_decisions(index, lines);
            }
            if is_new_second {
                lane.kept_this_second.set(0);
            }
        }
    }
}
