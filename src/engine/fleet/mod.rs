//! Acting as one with other proxies. All of it happens on the tick, so no request waits for Redis.
//!
//! Each worker notes its changes in a journal, and moves the most urgent to the proxy's outbox.
//! One worker, the courier, sends the outbox and merges the answer into the shared tables.

mod bans;
mod courier;
mod view;

use std::cell::{Cell, RefCell};

use super::report::LANES;
use super::{Engine, World};
use crate::config::Policy;
use crate::store::fleet::{Journal, Journaled, Limits, Outbox};
use crate::store::{JobRecord, Key, Salt, recent};
use crate::time::Seconds;
use courier::Courier;

/// How long a silent courier keeps its job.
const LEASE: Seconds = 2;

pub struct Member {
    journal: Journal,
    /// By lane, oldest first.
    decisions: RefCell<[Vec<String>; LANES]>,
    pub name: String,
    courier: RefCell<Option<Courier>>,
    ticks: Cell<u32>,
    elected_at: Cell<Seconds>,
}

impl Member {
    pub fn of(policy: &Policy, salt: Salt) -> Option<Self> {
        let unnamed = || format!("node-{:06x}", salt.hash(&[b"node"]) as u32 >> 8);
        Some(Self {
            name: policy.fleet.as_ref()?.node.clone().unwrap_or_else(unnamed),
            journal: Journal::new(Limits::of(policy)),
            decisions: RefCell::default(),
            courier: RefCell::default(),
            ticks: Cell::new(0),
            elected_at: Cell::new(0),
        })
    }

    pub fn share_decisions(&self, lane: usize, lines: Vec<String>) {
        if let Some(waiting) = self.decisions.borrow_mut().get_mut(lane) {
            waiting.extend(lines);
            waiting.drain(..waiting.len().saturating_sub(recent::KEPT));
        }
    }
}

impl Engine {
    /// Runs `work` in a world whose changes the fleet will hear of.
    pub(super) fn sharing<T>(&self, world: World<'_>, work: impl FnOnce(World<'_>) -> T) -> T {
        let journaled = self.member.as_ref().map(|member| Journaled(world.store, &member.journal));
        work(journaled.as_ref().map_or(world, |store| World { store, ..world }))
    }

    pub(super) fn tend_fleet(&self, world: World<'_>) {
        let Some((member, fleet)) = self.member.as_ref().zip(self.policy.fleet.as_ref()) else { return };
        if member.elected_at.replace(world.now) != world.now {
            self.elect_courier(member, world);
        }
        if member.ticks.replace(member.ticks.get().wrapping_add(1)).is_multiple_of(2) {
            let mut decisions = member.decisions.borrow_mut();
            if !member.journal.is_empty() || decisions.iter().any(|lines| !lines.is_empty()) {
                Outbox::fill(world.store, &member.journal, &mut *decisions, fleet.batch, world.now);
            }
        }
        if let Some(courier) = member.courier.borrow_mut().as_mut() {
            self.send_if_due(courier, member, fleet, world);
        }
    }

    /// `None` outside a fleet.
    pub(super) fn is_fleet_connected(&self, world: World<'_>) -> Option<bool> {
        let job = self.member.as_ref().map(|_| self.courier_job().read(world.store))?;
        Some(job.failures == 0 && job.done_at > 0)
    }

    fn elect_courier(&self, member: &Member, World { now, store }: World<'_>) {
        let is_mine = self.courier_job().update(store, now, |job| {
            if job.owner == self.worker || now > job.next_at {
                (job.owner, job.next_at) = (self.worker, now.saturating_add(LEASE));
            }
            job.owner == self.worker
        });
        let mut courier = member.courier.borrow_mut();
        if is_mine && courier.is_none() {
            *courier = Some(Courier::new(self.entropy.id(), self.policy.admin.as_ref().map(|_| now)));
        }
        // A batch that it holds is still its own to deliver, and only then does it step down.
        courier.iter_mut().for_each(|courier| courier.is_dismissed = !is_mine);
        courier.take_if(|courier| courier.is_dismissed && !courier.holds_a_batch());
    }

    fn courier_job(&self) -> Key<JobRecord> {
        self.job("fleet courier")
    }
}
