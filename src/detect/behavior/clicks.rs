//! What one click shows.

use crate::detect::agent::browser::{Browser, Family, System};
use crate::detect::batch::{Click, Device};
use crate::store::History;

/// No finger lets a button up sooner, though a tap on a trackpad may be reported so.
const SHORTEST_PRESS_MS: u32 = 15;

/// Someone clicking in haste is as regular as a clock.
const SHORTEST_DELIBERATE_GAP_MS: u32 = 500;

/// On anything smaller, the centre is easy to hit.
const SMALLEST_TARGET: i32 = 16;

pub fn absorb(click: &Click, browser: Browser, history: &mut History) {
    if click.gap_ms >= SHORTEST_DELIBERATE_GAP_MS {
        if history.last_gap_ms > 0 {
            history.equal_gaps.add(click.gap_ms.abs_diff(history.last_gap_ms) <= (click.gap_ms / 50).max(25));
        }
        history.last_gap_ms = click.gap_ms;
    }
    // The rest is about aiming a mouse, and says nothing of any other way to click.
    if !is_aimed(click) {
        return;
    }
    history.instant_presses.add(is_instant(click));
    history.injected.add(is_injected(click, browser));
    history.unhesitating.add(click.pause_ms < 50 && click.hover_ms < 150);
    history.direct.add(click.passed_controls == 0 && click.hover_ms < 300);
    absorb_place(click, history);
}

pub fn is_aimed(click: &Click) -> bool {
    click.device == Device::Mouse && click.aimed
}

pub fn is_instant(click: &Click) -> bool {
    click.held_ms < SHORTEST_PRESS_MS
}

/// A mouse button that is down has a pressure of 0.5, but the DevTools protocol's default is 0.
/// A Mac's trackpad measures the real force, which can be none.
pub fn is_injected(click: &Click, browser: Browser) -> bool {
    let reports_half =
        matches!(browser.family, Family::Chromium(_)) && matches!(browser.system, System::Windows | System::Linux);
    reports_half && click.pressure == 0.0
}

/// A hand lands somewhere new when its target moves. A script computes the same spot again.
fn absorb_place(click: &Click, history: &mut History) {
    let ([left, top, width, height], [x, y]) = (click.target, click.offset);
    if width.min(height) < SMALLEST_TARGET {
        return;
    }
    history.dead_centre.add(x.abs_diff(width / 2) <= 1 && y.abs_diff(height / 2) <= 1);
    let target = [left, top].map(|edge| edge as i16);
    let spot = [(x, width), (y, height)].map(|(at, size)| (at.saturating_mul(100) / size).clamp(-1000, 1000) as i16);
    if target != history.last_target && history.last_spot != [0; 2] {
        let is_same = spot.iter().zip(history.last_spot).all(|(now, before)| now.abs_diff(before) <= 3);
        let is_outside = spot.iter().any(|share| !(0..=100).contains(share));
        history.same_spot.add(is_same || is_outside);
    }
    (history.last_target, history.last_spot) = (target, spot);
}
