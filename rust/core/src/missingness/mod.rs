//! Mixed missingness (Lee 2018, as Dekermanjian 2022 runs it): making such gaps, and fitting them to a table.
//!
//! The `alpha`% of features with the lowest mean can be censored. The lowest `beta`% of those are "low" and the
//! rest "medium". A low feature has a window of its lowest `gamma / 0.9`% of values, a medium one half of that.
//! The lowest 80% of a window always goes, and half of the remainder at random: 90% of it in all. Then cells
//! outside the windows go at random, until `total`% of all values are gone.

mod fit;

use rand::RngExt as _;
use rand::seq::SliceRandom;
use rayon::prelude::*;

pub use fit::{complete_subset, fit_mixture};

use crate::error::require;
use crate::run::Generator;
use crate::stats::Moments;
use crate::{Result, Run, View};

/// The share of a window that always goes.
const ALWAYS_LOST: f64 = 0.8;
/// The share of a window that goes in all.
const LOST: f64 = 0.9;

/// The parameters of mixed missingness, all in percent.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mixture {
    /// The values lost in all.
    pub total: f64,
    /// The features that can be censored.
    pub alpha: f64,
    /// The low ones among those.
    pub beta: f64,
    /// The values that a low feature loses to censoring.
    pub gamma: f64,
}

/// What became of a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Fate {
    /// It is as it was.
    Kept = 0,
    /// It is missing completely at random.
    Random = 1,
    /// It is missing because it was low.
    Censored = 2,
}

impl Mixture {
    /// The percentage of all values that are censored.
    fn censored(&self) -> f64 {
        self.alpha / 100.0 * self.gamma * (1.0 + self.beta / 100.0) / 2.0
    }

    /// Whether censoring stays within the total, and enough cells lie outside the windows to reach it.
    fn is_feasible(&self) -> bool {
        let spared = self.censored() * (1.0 / LOST - 1.0);
        self.censored() <= self.total + 1e-9 && self.total + spared <= 100.0 + 1e-9
    }

    /// The share of its values in the window of the feature at `rank`, counted from the lowest mean.
    fn window(&self, rank: usize, features: usize) -> f64 {
        let position = 100.0 * (rank as f64 + 0.5) / features as f64;
        let full = self.gamma / 100.0 / LOST;
        match (position < self.alpha * self.beta / 100.0, position < self.alpha) {
            (true, _) => full,
            (false, true) => full / 2.0,
            (false, false) => 0.0,
        }
    }

    fn validate(&self) -> Result<()> {
        for (name, value) in [("total", self.total), ("alpha", self.alpha), ("beta", self.beta)] {
            require((0.0..=100.0).contains(&value), name, "a percentage from 0 to 100", value)?;
        }
        require((0.0..=90.0).contains(&self.gamma), "gamma", "a percentage from 0 to 90", self.gamma)?;
        require(
            self.is_feasible(),
            "total",
            "at least what alpha, beta and gamma censor, and at most 100% less a ninth of that",
            format!("{}% with {:.1}% censored", self.total, self.censored()),
        )
    }
}

/// Decides the fate of each cell, row after row. Cells that are already missing are not counted, and stay `Kept`.
pub fn mixed_gaps(table: View, mixture: &Mixture, run: &Run) -> Result<Vec<Fate>> {
    mixture.validate()?;
    let moments: Vec<Moments> = table.par_rows().map(Moments::of).collect();
    let mut order: Vec<usize> = (0..table.rows()).filter(|&row| moments[row].count > 0).collect();
    order.sort_by(|&a, &b| moments[a].mean.total_cmp(&moments[b].mean));

    let (mut rng, steps) = (run.rng(&[]), run.steps(order.len()));
    let mut fates = vec![Fate::Kept; table.as_slice().len()];
    let (mut outside, mut cells, mut censored) = (Vec::new(), Vec::new(), 0);
    for (rank, &row) in order.iter().enumerate() {
        let values = table.as_slice();
        cells.clear();
        cells.extend((row * table.cols()..(row + 1) * table.cols()).filter(|&cell| !values[cell].is_nan()));
        let size = rounded(mixture.window(rank, order.len()) * cells.len() as f64, &mut rng).min(cells.len());
        if size > 0 {
            cells.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
            let certain = rounded(ALWAYS_LOST * size as f64, &mut rng);
            let lost = certain + rounded((size - certain) as f64 / 2.0, &mut rng);
            cells[certain..size].shuffle(&mut rng);
            cells[..lost].iter().for_each(|&cell| fates[cell] = Fate::Censored);
            censored += lost;
        }
        outside.extend_from_slice(&cells[size..]);
        steps.advance(1)?;
    }
    let observed: usize = moments.iter().map(|moments| moments.count).sum();
    let wanted = ((mixture.total / 100.0 * observed as f64).round() as usize).saturating_sub(censored);
    let wanted = wanted.min(outside.len());
    outside.partial_shuffle(&mut rng, wanted).0.iter().for_each(|&cell| fates[cell] = Fate::Random);
    Ok(fates)
}

/// Rounds up or down at random so that the mean is `count`. With six samples, plain rounding would move gamma far.
fn rounded(count: f64, rng: &mut Generator) -> usize {
    let count = (count * 1e9).round() / 1e9;
    count as usize + usize::from(rng.random_bool(count.fract()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{seeded, tables};

    proptest::proptest! {
        #![proptest_config(seeded(64))]
        #[test]
        fn only_observed_cells_go_and_the_total_is_met(table in tables(20..60, 4..30), gamma in 0.0..30.0) {
            let mixture = Mixture { total: 40.0, alpha: 30.0, beta: 70.0, gamma };
            let fates = mixed_gaps(table.view(), &mixture, &Run::default()).unwrap();
            let cells = || table.view().as_slice().iter().zip(&fates);
            assert!(cells().all(|(value, &fate)| !value.is_nan() || fate == Fate::Kept));
            let observed = cells().filter(|(value, _)| !value.is_nan()).count();
            let lost = fates.iter().filter(|&&fate| fate != Fate::Kept).count();
            assert_eq!(lost, (0.4 * observed as f64).round() as usize);
        }
    }

    #[test]
    fn more_censoring_than_the_total_is_refused() {
        let mixture = Mixture { total: 10.0, alpha: 30.0, beta: 70.0, gamma: 59.0 };
        assert!(mixture.validate().unwrap_err().to_string().ends_with("got 10% with 15.0% censored"));
    }
}
