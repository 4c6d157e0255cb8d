//! Classes of decision. Each has its own log budget and history, so a flood of one leaves the others.

use super::ClientDetails;
use crate::policy::{Action, Decision, Reason, Verdict};
use crate::tokens::Kind;

pub const CLASSES: usize = 7;

/// The numbers are part of the keys in shared memory and in Redis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// A block of a declared program or a listed address.
    KnownBotBlocked = 0,
    /// Any other block, which could have stopped a person.
    Blocked = 1,
    InvisibleChallenge = 2,
    InteractiveChallenge = 3,
    Throttled = 4,
    /// Let through, but with something to note.
    Flagged = 5,
    Plain = 6,
}

impl Class {
    pub(super) fn of(client: &impl ClientDetails, decision: &Decision<'_>) -> Self {
        let is_known_bot =
            || client.category().is_some() || matches!(decision.reason, Reason::Banned | Reason::DenyList);
        match decision.action {
            Action::Block if is_known_bot() => Self::KnownBotBlocked,
            Action::Block => Self::Blocked,
            Action::Challenge(Kind::Invisible) => Self::InvisibleChallenge,
            Action::Challenge(_) => Self::InteractiveChallenge,
            Action::Throttle(_) => Self::Throttled,
            Action::Forward if matches!(decision.verdict, Verdict::Bot | Verdict::Suspect) => Self::Flagged,
            Action::Forward if matches!(decision.reason, Reason::Form | Reason::Cleared) => Self::Flagged,
            Action::Forward => Self::Plain,
        }
    }
}
