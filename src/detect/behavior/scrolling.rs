//! Scrolling by the clock.

const LEAST_BURSTS: usize = 5;

/// A wheel or a key moves the same distance each time, but no one keeps the beat as well.
pub fn is_scripted(bursts: &[(u32, i32)]) -> Option<bool> {
    // The first burst's gap is from whatever came before.
    let bursts = bursts.get(1..).filter(|bursts| bursts.len() >= LEAST_BURSTS)?;
    let &(gap, distance) = bursts.first()?;
    // A scroll is noticed on the next frame, so gaps differ by one even under a timer.
    let is_like_first =
        |&(other_gap, other): &(u32, i32)| other_gap.abs_diff(gap) <= 18 && other.abs_diff(distance) <= 2;
    Some(gap >= 200 && bursts.iter().all(is_like_first))
}
