//! Calls that no request waits for. The host makes them on its tick, and brings the answers back.

use std::cell::RefCell;

use super::Query;
use super::captcha::TokenCheck;
use super::lists::ListCall;
use super::reputation::Lookup;
use crate::store::{Key, NameRecord};
use crate::telemetry::Digest;

/// A worker queues at most this many calls between two ticks.
const MAX_WAITING: usize = 64;

pub struct BackgroundCall {
    pub query: Query,
    pub purpose: CallPurpose,
}

/// Who gets the answer, and what it needs to know then.
pub enum CallPurpose {
    Alert { channel: usize, digest: Box<Digest> },
    Captcha(TokenCheck),
    FleetExchange,
    List(ListCall),
    Reputation(Lookup),
    ReverseDns(Key<NameRecord>),
}

#[derive(Default)]
pub struct CallQueue(RefCell<Vec<BackgroundCall>>);

impl CallQueue {
    /// Returns false if there is no room.
    pub fn add(&self, query: impl Into<Query>, purpose: CallPurpose) -> bool {
        let mut waiting = self.0.borrow_mut();
        let has_room = waiting.len() < MAX_WAITING;
        waiting.extend(has_room.then_some(BackgroundCall { query: query.into(), purpose }));
        has_room
    }

    pub fn take(&self) -> Vec<BackgroundCall> {
        self.0.take()
    }
}
