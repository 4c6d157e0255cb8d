//! Least squares and quantiles.

/// The weights of the terms that best give the values. None if the terms do not settle them.
fn least_squares<const N: usize>(rows: impl Iterator<Item = ([f64; N], f64)>) -> Option<[f64; N]> {
    let mut equations = [([0.0; N], 0.0); N];
    for (terms, value) in rows {
        for (equation, factor) in equations.iter_mut().zip(terms) {
            add(equation, &(terms, value), factor);
        }
    }
    // Normal equations are positive definite, so elimination needs no pivoting.
    for column in 0..N {
        let pivot = *equations.get(column)?;
        let lead = *pivot.0.get(column).filter(|lead| **lead > 1e-9)?;
        for (row, equation) in equations.iter_mut().enumerate() {
            let kept = if row == column { 1.0 } else { 0.0 };
            add(equation, &pivot, (kept - equation.0.get(column)?) / lead);
        }
    }
    Some(equations.map(|(_, weight)| weight))
}

fn add<const N: usize>(equation: &mut ([f64; N], f64), other: &([f64; N], f64), factor: f64) {
    for (term, addend) in equation.0.iter_mut().zip(other.0) {
        *term += factor * addend;
    }
    equation.1 += factor * other.1;
}

fn weigh<const N: usize>(terms: [f64; N], weights: [f64; N]) -> f64 {
    terms.iter().zip(weights).map(|(term, weight)| term * weight).sum()
}

/// The standard error of the best polynomial of `N` terms through (place, value) pairs, with places near -1..1.
/// Rounding to whole pixels alone leaves 0.29.
pub fn polynomial_error<const N: usize>(pairs: &[(f64, f64)]) -> Option<f64> {
    let freedom = pairs.len().checked_sub(N).filter(|freedom| *freedom > 0)?;
    let powers = |place: f64| -> [f64; N] { std::array::from_fn(|power| place.powi(power as i32)) };
    let weights = least_squares(pairs.iter().map(|&(place, value)| (powers(place), value)))?;
    let squares: f64 = pairs.iter().map(|&(place, value)| (value - weigh(powers(place), weights)).powi(2)).sum();
    Some((squares / freedom as f64).sqrt())
}

pub struct Sorted(Vec<f64>);

impl Sorted {
    pub fn new(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<_> = values.collect();
        values.sort_by(f64::total_cmp);
        Self(values)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Where the share falls between two values, this gives the greater.
    pub fn at(&self, share: f64) -> Option<f64> {
        self.0.get((share * self.0.len().checked_sub(1)? as f64).round() as usize).copied()
    }
}
