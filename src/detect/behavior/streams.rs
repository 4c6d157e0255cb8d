//! Unpacking the differences in which a batch carries its samples.

use super::keys::Stroke;
use super::pointer::{Motion, Sample};

pub fn samples(packed: &[i32]) -> Vec<Sample> {
    let start = Sample { ms: 0.0, motion: Motion::Move, x: 0.0, y: 0.0 };
    let steps = packed.as_chunks::<3>().0.iter().scan(start, |at, &[timed, x, y]| {
        let motion = match timed & 3 {
            0 => Motion::Move,
            1 => Motion::Down,
            2 => Motion::Up,
            _ => Motion::Wheel,
        };
        *at = Sample { ms: at.ms + (timed >> 2) as f32, motion, x: at.x + x as f32, y: at.y + y as f32 };
        Some(*at)
    });
    steps.collect()
}

pub fn strokes(packed: &[u32]) -> Vec<Stroke> {
    let steps = packed.iter().scan(0.0, |ms, timed| {
        *ms += (timed >> 1) as f32;
        Some(Stroke { ms: *ms, is_down: timed & 1 == 0 })
    });
    steps.collect()
}
