//! Which challenge a suspect meets, and how hard it is.

use serde::Deserialize;

use super::ConfigError;
use super::error::within;
use crate::tokens::{Kind, work};

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct ChallengeSettings {
    /// The challenge that a suspect gets.
    pub kind: Kind,
    /// The invisible check costs 2^difficulty hashes on average.
    pub difficulty: u8,
    /// Whether a visitor without JavaScript is offered the sum.
    pub without_javascript: bool,
    /// Whether a press that looks scripted is refused.
    pub judge_press: bool,
    pub lifetime_seconds: u32,
    /// How long three wrong answers block a client.
    pub block_seconds: u32,
}

impl Default for ChallengeSettings {
    fn default() -> Self {
        Self {
            kind: Kind::Click,
            difficulty: 16,
            without_javascript: true,
            judge_press: true,
            lifetime_seconds: 900,
            block_seconds: 600,
        }
    }
}

impl ChallengeSettings {
    pub fn check(self) -> Result<Self, ConfigError> {
        within("challenge.difficulty", self.difficulty, work::MIN_DIFFICULTY..=work::MAX_DIFFICULTY)?;
        within("challenge.lifetime_seconds", self.lifetime_seconds, 1..=3600)?;
        within("challenge.block_seconds", self.block_seconds, 1..=86_400)?;
        Ok(self)
    }
}
