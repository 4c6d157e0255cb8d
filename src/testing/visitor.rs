//! Simulated input, as the page script would report it.

use std::f32::consts::PI;

use serde_json::{Value, json};

/// An unremarkable mouse click. Different numbers differ as a person's clicks do.
pub fn click(number: i32) -> Value {
    json!({
        "trusted": true, "device": "mouse", "aimed": true, "pressure": 0.5, "gapMs": 900 + 700 * (number % 5), "heldMs": 80,
        "hoverMs": 400, "pauseMs": 120, "passedControls": 1, "target": [40 * number, 90, 200, 40], "offset": [30 + 37 * (number % 4), 12],
    })
}

/// A simulated hand: a throw that wavers and falls short, two corrections, and a click.
pub fn hand_click(person: u16) -> Value {
    let eased = |share: f32| {
        share.clamp(0.0, 1.0).powi(3) * (10.0 - 15.0 * share.clamp(0.0, 1.0) + 6.0 * share.clamp(0.0, 1.0).powi(2))
    };
    approach(|share| {
        let [throw, second, third] = [share * 2.5, (share - 0.35) * 3.5, (share - 0.7) * 3.4].map(eased);
        let waver = 30.0 * (PI * throw).sin() + 4.0 * (17.0 * throw).sin();
        let reach = 430.0 + 20.0 * f32::from(person);
        (reach * throw + 70.0 * second - 14.0 * third, 220.0 * throw + waver - 35.0 * second + 12.0 * third)
    })
}

/// A straight line at one speed, and a click.
pub fn ruled_click() -> Value {
    approach(|share| (600.0 * share, 250.0 * share))
}

fn approach(place: impl Fn(f32) -> (f32, f32)) -> Value {
    let places: Vec<_> = (0..=50_u8)
        .map(|step| place(f32::from(step) / 50.0))
        .map(|(x, y)| (x.round() as i32, y.round() as i32))
        .collect();
    let pointer: Vec<_> =
        places.windows(2).flat_map(|pair| [17 * 4, pair[1].0 - pair[0].0, pair[1].1 - pair[0].1]).collect();
    json!({"pointer": pointer, "clicks": [click(1)]})
}
