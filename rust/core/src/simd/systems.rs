//! Small linear systems, one in each lane.

// Triangular matrices read best with their indices.
#![allow(clippy::needless_range_loop)]

use super::lanes::Lanes;

/// A symmetric positive definite system in each lane, as L D L'.
#[derive(Clone, Copy)]
pub(crate) struct Factorised<const N: usize> {
    lower: [[Lanes; N]; N],
    inverse_pivots: [Lanes; N],
}

impl<const N: usize> Factorised<N> {
    /// Reads the lower triangle.
    #[inline(always)]
    pub fn new(mut lower: [[Lanes; N]; N]) -> Self {
        let mut inverse_pivots = [Lanes::ZERO; N];
        for col in 0..N {
            inverse_pivots[col] = 1.0 / lower[col][col].max(Lanes::all(1e-12));
            for row in (col + 1..N).rev() {
                let factor = lower[row][col] * inverse_pivots[col];
                for inner in col + 1..=row {
                    lower[row][inner] = lower[row][inner] - factor * lower[inner][col];
                }
                lower[row][col] = factor;
            }
        }
        Self { lower, inverse_pivots }
    }

    #[inline(always)]
    fn forward(&self, mut x: [Lanes; N]) -> [Lanes; N] {
        for row in 1..N {
            for col in 0..row {
                x[row] = x[row] - self.lower[row][col] * x[col];
            }
        }
        x
    }

    #[inline(always)]
    fn backward(&self, mut x: [Lanes; N]) -> [Lanes; N] {
        for row in (0..N).rev() {
            for col in row + 1..N {
                x[row] = x[row] - self.lower[col][row] * x[col];
            }
        }
        x
    }

    #[inline(always)]
    pub fn solve(&self, right: [Lanes; N]) -> [Lanes; N] {
        let mut x = self.forward(right);
        for (value, pivot) in x.iter_mut().zip(&self.inverse_pivots) {
            *value = *value * *pivot;
        }
        self.backward(x)
    }

    /// x' A^-1 x: the variance of a linear function of parameters whose precision is A.
    #[inline(always)]
    pub fn variance(&self, x: [Lanes; N]) -> Lanes {
        let mut total = Lanes::ZERO;
        for (value, pivot) in self.forward(x).iter().zip(&self.inverse_pivots) {
            total += value.squared() * *pivot;
        }
        total
    }

    #[inline(always)]
    pub fn inverse(&self) -> [[Lanes; N]; N] {
        let mut inverse = [[Lanes::ZERO; N]; N];
        for col in (0..N).rev() {
            for row in (col..N).rev() {
                let mut entry = if row == col { self.inverse_pivots[col] } else { Lanes::ZERO };
                for inner in col + 1..N {
                    entry = entry - self.lower[inner][col] * inverse[inner][row];
                }
                (inverse[row][col], inverse[col][row]) = (entry, entry);
            }
        }
        inverse
    }

    /// Turns standard normal numbers into a draw with covariance A^-1.
    pub fn correlate(&self, white: [f64; N]) -> [Lanes; N] {
        self.backward(std::array::from_fn(|index| self.inverse_pivots[index].sqrt() * white[index]))
    }

    #[inline(always)]
    pub fn log_determinant(&self) -> Lanes {
        let mut product = Lanes::all(1.0);
        for pivot in &self.inverse_pivots {
            product = product * *pivot;
        }
        -product.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_factorisation_solves_its_system() {
        let matrix = [[4.0, 1.0, -1.0], [1.0, 3.0, 0.5], [-1.0, 0.5, 2.0]];
        let factorised = Factorised::new(matrix.map(|row| row.map(Lanes::all)));
        let right = [3.0, 8.5, 6.0].map(Lanes::all);
        let solution = factorised.solve(right).map(|lanes| lanes.0[5]);
        crate::testing::assert_close(&solution, &[1.0, 2.0, 3.0], 1e-12);
        assert!((factorised.variance(right).0[0] - 38.0).abs() < 1e-12);
        assert!((factorised.log_determinant().0[0] - 17f64.ln()).abs() < 1e-8);
    }
}
