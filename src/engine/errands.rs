//! Calls that no request waits for. The host makes them on its tick, and brings the answers back.

use std::cell::RefCell;

use super::captcha::TokenCheck;
use super::outside::{Download, Lookup};
use super::{Engine, World};
use crate::integrations::{Answer, Call};
use crate::store::Digest;

/// A worker's calls between two ticks.
const MAX_WAITING: usize = 64;

pub struct Errand {
    pub call: Call,
    pub purpose: Purpose,
}

/// What an answer is for.
pub enum Purpose {
    Token(TokenCheck),
    Download(Download),
    Decisions {
        source: usize,
        is_startup: bool,
    },
    Lookup(Lookup),
    Exchange,
    /// For the channel with this index.
    Alert(usize, Box<Digest>),
}

#[derive(Default)]
pub struct Errands(RefCell<Vec<Errand>>);

impl Errands {
    /// False if there is no room.
    pub fn add(&self, call: Call, purpose: Purpose) -> bool {
        let mut waiting = self.0.borrow_mut();
        let has_room = waiting.len() < MAX_WAITING;
        waiting.extend(has_room.then_some(Errand { call, purpose }));
        has_room
    }
}

impl Engine {
    pub fn take_errands(&self) -> Vec<Errand> {
        self.errands.0.take()
    }

    /// To be called once for each errand, even if its call could not be made.
    pub fn on_errand_answer(&self, purpose: Purpose, answer: Answer<'_>, world: World<'_>) {
        self.sharing(world, |world| match purpose {
            Purpose::Exchange => self.take_news(answer, world),
            Purpose::Token(check) => self.keep_finding(&check, answer, world),
            Purpose::Download(download) => self.take_download(&download, answer, world),
            Purpose::Decisions { source, is_startup } => self.take_decisions(source, is_startup, answer, world),
            Purpose::Alert(channel, digest) => self.take_receipt(channel, &digest, answer, world),
            Purpose::Lookup(lookup) => self.take_opinion(&lookup, answer, world),
        })
    }
}
