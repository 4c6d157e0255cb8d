//! Seeded chance, for simulated visitors. `SEED` gives another sequence.

use serde_json::{Value, json};

use super::hand_click;

pub struct Dice(u64);

impl Dice {
    pub fn new() -> Self {
        Self(std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap()))
    }

    pub fn roll(&mut self, sides: u32) -> u32 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 32) as u32 % sides
    }

    /// The same simulated path from many visitors would count as a replay, so each is stretched differently.
    pub fn hand(&mut self) -> Value {
        let mut batch = hand_click(self.roll(30) as u16);
        let percents = [100, 100 + self.roll(150), 100 + self.roll(150)];
        for (place, value) in batch["pointer"].as_array_mut().unwrap().iter_mut().enumerate() {
            *value = json!(value.as_i64().unwrap() * i64::from(percents[place % 3]) / 100);
        }
        batch
    }
}
