//! Anderson acceleration (Walker and Ni 2011) of a fixed-point iteration x -> g(x).
//!
//! The next point combines the last few values of g with the weights that make the same combination of their
//! residuals g(x) - x shortest. EM's error shrinks by the share of information that is missing in each step;
//! this needs about the square root of its steps.

use std::collections::VecDeque;

use faer::Mat;

use super::linalg::{add_to_diagonal, inverse};
use crate::simd::slices::{add_scaled, dot};

/// The differences between steps that are kept.
pub(super) const MEMORY: usize = 6;

/// A value of g and its residual, or the difference of two such pairs.
struct Pair {
    value: Vec<f64>,
    residual: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Anderson {
    last: Option<Pair>,
    /// Each is scaled so that its residual has length 1.
    differences: VecDeque<Pair>,
}

impl Anderson {
    /// Takes a point and its image, and proposes the next point. None means the image itself.
    pub fn propose(&mut self, point: &[f64], value: Vec<f64>) -> Option<Vec<f64>> {
        let residual: Vec<f64> = value.iter().zip(point).map(|(value, point)| value - point).collect();
        let mut difference = self.last.replace(Pair { value, residual })?;
        let last = self.last.as_ref()?;
        if dot(&last.residual, &last.residual) > 4.0 * dot(&difference.residual, &difference.residual) {
            self.forget();
            return None;
        }
        add_scaled(&mut difference.value, -1.0, &last.value);
        add_scaled(&mut difference.residual, -1.0, &last.residual);
        let length = dot(&difference.residual, &difference.residual).sqrt();
        if !length.is_normal() {
            return None;
        }
        difference.value.iter_mut().chain(&mut difference.residual).for_each(|entry| *entry /= length);
        self.differences.truncate(MEMORY - 1);
        self.differences.push_front(difference);

        let (kept, count) = (&self.differences, self.differences.len());
        let overlap =
            |a: usize, b: usize| if a < b { 0.0 } else { dot(&kept[a].residual, &kept[b].residual) };
        let mut overlaps = Mat::from_fn(count, count, overlap);
        add_to_diagonal(&mut overlaps, |_| 1e-8);
        let weights = inverse(overlaps.as_ref())?
            * Mat::from_fn(count, 1, |a, _| dot(&kept[a].residual, &last.residual));
        let mut next = last.value.clone();
        kept.iter()
            .enumerate()
            .for_each(|(a, difference)| add_scaled(&mut next, -weights[(a, 0)], &difference.value));
        Some(next)
    }

    /// Starts afresh, after a proposal that did harm.
    pub fn forget(&mut self) {
        self.differences.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_slow_linear_iteration_is_solved_in_a_few_steps() {
        let (rates, mut anderson, mut point) = ([0.99, 0.9, 0.2], Anderson::default(), vec![0.0; 3]);
        for _ in 0..10 {
            let value: Vec<f64> = point.iter().zip(rates).map(|(x, rate)| rate * x + 1.0).collect();
            point = anderson.propose(&point, value.clone()).unwrap_or(value);
        }
        assert_close(&point, &[100.0, 10.0, 1.25], 1e-6);
    }
}
