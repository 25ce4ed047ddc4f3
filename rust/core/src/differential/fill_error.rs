//! What the errors of a feature's fills add to the variance of its contrast.
//!
//! The contrast is Σ c y, so its variance grows by that of Σ c e over the errors e of the fills: Rubin's variance
//! between imputations, without drawing any. The fills of one group rest on the same estimate of its mean. From n
//! measured values that estimate has 1/n of a value's variance, so their errors correlate by 1/(n + 1).

/// The share of its variance that counts for a fill below the detection limit. The rest is about how far below the
/// value lay, which cannot make a difference vanish. At 1, features absent from one group are often missed.
const CENSORED_SHARE: f64 = 0.2;

/// The sums over the samples of one side of the contrast.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Side {
    measured: usize,
    errors: f64,
    squares: f64,
}

impl Side {
    pub fn add_measured(&mut self) {
        self.measured += 1;
    }

    pub fn add_fill(&mut self, coefficient: f64, sd: f64, below_limit: f64) {
        let error = coefficient * sd * (1.0 - (1.0 - CENSORED_SHARE) * below_limit).sqrt();
        self.errors += error;
        self.squares += error * error;
    }

    /// The variance of the summed errors, if they are those of one group.
    pub fn correlated(&self) -> f64 {
        self.squares + (self.errors * self.errors - self.squares) / (self.measured + 1) as f64
    }

    /// The same, if they are independent.
    pub fn independent(&self) -> f64 {
        self.squares
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn fills_that_only_repeat_their_groups_mean_add_no_information() {
        for (measured, gaps) in [(1, 2), (2, 1), (3, 7)] {
            let (mut side, size) = (Side::default(), f64::from(measured + gaps));
            (0..measured).for_each(|_| side.add_measured());
            (0..gaps).for_each(|_| side.add_fill(1.0 / size, (1.0 + 1.0 / f64::from(measured)).sqrt(), 0.0));
            assert_close(&[1.0 / size + side.correlated()], &[1.0 / f64::from(measured)], 1e-12);
        }
    }
}
