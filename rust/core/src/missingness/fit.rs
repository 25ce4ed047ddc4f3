//! MAI's grid search: the mixture whose gaps on a complete subset look most like those of the table.
//!
//! A pattern is the missing share of each feature, in the order of the features' observed means. The search
//! takes the pattern that a mixture gives on average, in closed form, so no lucky draw can win. It minimises the
//! squared distance to the table's pattern, summed over ten complete subsets. Gamma is then refined
//! from steps of 5 to steps of 1.

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::{ALWAYS_LOST, LOST, Mixture};
use crate::stats::{Moments, observed};
use crate::survey::Survey;
use crate::{Along, Matrix, Result, Run, View};

const SUBSETS: u64 = 10;
/// A narrower subset cannot show the missing shares that the table has.
const LEAST_WIDTH: usize = 20;

/// Shuffles the values of each feature, and takes as many as the emptiest feature has.
///
/// It takes at least 20, or as many as there are samples. A feature with fewer repeats its values.
pub fn complete_subset(table: View, run: &Run) -> Result<Matrix> {
    subset(table, 0, run)
}

fn subset(table: View, draw: u64, run: &Run) -> Result<Matrix> {
    let survey = Survey::of(table);
    survey.require_values(Along::Features)?;
    survey.require_workable_magnitude()?;
    let fewest = survey.per_feature.iter().copied().min().unwrap_or(0);
    let mut subset = Matrix::filled(table.rows(), fewest.max(LEAST_WIDTH).min(table.cols()), 0.0);
    subset.par_rows_mut().enumerate().try_for_each(|(row, cells)| {
        let mut values: Vec<f64> = observed(table.row(row)).collect();
        values.shuffle(&mut run.rng(&[draw, row as u64]));
        cells.iter_mut().zip(values.iter().cycle()).for_each(|(cell, &value)| *cell = value);
        run.check()
    })?;
    Ok(subset)
}

/// Estimates alpha, beta and gamma from the gaps of `table`, in which every feature has a value.
pub fn fit_mixture(table: View, run: &Run) -> Result<Mixture> {
    let share = |moments: Moments| (moments.mean, 1.0 - moments.count as f64 / table.cols() as f64);
    let target = pattern(table.iter_rows().map(Moments::of).map(share).collect());
    let grid = grid(100.0 * target.iter().sum::<f64>() / target.len() as f64);
    let coarse = nearest(table, &target, &grid, &run.part(0.0, 0.99))?;
    let around = (-4..=4).map(|step| Mixture { gamma: coarse.gamma + f64::from(step), ..coarse });
    let fine: Vec<Mixture> = around.filter(|mixture| mixture.gamma >= 0.0 && mixture.is_feasible()).collect();
    nearest(table, &target, &fine, &run.part(0.99, 1.0))
}

fn nearest(table: View, target: &[f64], grid: &[Mixture], run: &Run) -> Result<Mixture> {
    let steps = run.steps(SUBSETS as usize * grid.len());
    let mut distances = vec![0.0; grid.len()];
    for draw in 0..SUBSETS {
        let sums = Sums::of(subset(table, draw, run)?);
        distances.par_iter_mut().zip(grid).try_for_each(|(distance, mixture)| {
            let expected = sums.expected_pattern(mixture);
            *distance += expected.iter().zip(target).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            steps.advance(1)
        })?;
    }
    let best = (0..grid.len()).min_by(|&a, &b| distances[a].total_cmp(&distances[b])).unwrap_or(0);
    Ok(grid[best])
}

/// The paper's grid, with alpha also below 5 and above the total. The first entry censors nothing.
fn grid(total: f64) -> Vec<Mixture> {
    let mut grid = vec![Mixture { total, alpha: 0.0, beta: 70.0, gamma: 0.0 }];
    for alpha in (1..5).chain((5..=100).step_by(5)).map(f64::from) {
        for beta in (60..=80).step_by(5).map(f64::from) {
            let mixtures =
                (5..=60).step_by(5).map(|gamma| Mixture { total, alpha, beta, gamma: gamma.into() });
            grid.extend(mixtures.filter(Mixture::is_feasible));
        }
    }
    grid
}

/// The shares, from pairs of mean and share.
fn pattern(mut features: Vec<(f64, f64)>) -> Vec<f64> {
    features.sort_by(|a, b| a.0.total_cmp(&b.0));
    features.into_iter().map(|(_, share)| share).collect()
}

/// The running sums of each feature's sorted values, and the features from the lowest mean up.
struct Sums {
    sums: Matrix,
    order: Vec<usize>,
}

impl Sums {
    fn of(mut sums: Matrix) -> Self {
        sums.par_rows_mut().for_each(|row| {
            row.sort_by(f64::total_cmp);
            (1..row.len()).for_each(|col| row[col] += row[col - 1]);
        });
        let total = |row| sums.view().at(row, sums.view().cols() - 1);
        let mut order: Vec<usize> = (0..sums.view().rows()).collect();
        order.sort_by(|&a, &b| total(a).total_cmp(&total(b)));
        Self { sums, order }
    }

    /// The sum of the lowest `share` of a feature's values, over the number of all its values.
    fn lowest(&self, row: usize, share: f64) -> f64 {
        let sums = self.sums.view().row(row);
        let position = share * sums.len() as f64;
        let whole = (position as usize).min(sums.len() - 1);
        let before = if whole == 0 { 0.0 } else { sums[whole - 1] };
        (before + (position - whole as f64) * (sums[whole] - before)) / sums.len() as f64
    }

    fn expected_pattern(&self, mixture: &Mixture) -> Vec<f64> {
        let rate = (mixture.total - mixture.censored()) / (100.0 - mixture.censored() / LOST);
        let feature = |(rank, &row): (usize, &usize)| {
            let (window, all) = (mixture.window(rank, self.order.len()), self.lowest(row, 1.0));
            if window == 0.0 {
                return (all, rate);
            }
            let (certain, inside) = (self.lowest(row, ALWAYS_LOST * window), self.lowest(row, window));
            let share = LOST * window + (1.0 - window) * rate;
            (((inside - certain) / 2.0 + (1.0 - rate) * (all - inside)) / (1.0 - share), share)
        };
        pattern(self.order.iter().enumerate().map(feature).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Fate, mixed_gaps};
    use super::*;
    use crate::testing::{assert_close, table};

    const MIXTURE: Mixture = Mixture { total: 30.0, alpha: 30.0, beta: 70.0, gamma: 45.0 };

    fn with_gaps(table: &Matrix, seed: u64) -> Matrix {
        let fates = mixed_gaps(table.view(), &MIXTURE, &Run::default().with_seed(seed)).unwrap();
        let mut holed = table.clone();
        for (cell, fate) in holed.as_mut_slice().iter_mut().zip(fates) {
            *cell = if fate == Fate::Kept { *cell } else { f64::NAN };
        }
        holed
    }

    #[test]
    fn the_expected_pattern_is_the_mean_of_drawn_ones() {
        // Levels far apart, so that the draws agree on the order of the features.
        let mut complete = table(100, 50, 0.0, 1);
        (0..100).for_each(|row| complete.row_mut(row).iter_mut().for_each(|cell| *cell += 30.0 * row as f64));
        let mut mean = vec![0.0; 100];
        for seed in 0..400 {
            for (mean, row) in mean.iter_mut().zip(with_gaps(&complete, seed).view().iter_rows()) {
                *mean += (1.0 - Moments::of(row).count as f64 / 50.0) / 400.0;
            }
        }
        assert_close(&Sums::of(complete).expected_pattern(&MIXTURE), &mean, 0.012);
    }

    #[test]
    fn the_search_finds_the_mixture_that_made_the_gaps() {
        let found = fit_mixture(with_gaps(&table(200, 100, 0.0, 2), 0).view(), &Run::default()).unwrap();
        assert!((found.alpha - 30.0).abs() <= 5.0 && (found.gamma - 45.0).abs() <= 5.0, "{found:?}");
    }

    #[test]
    fn a_subset_holds_each_value_once_unless_it_is_too_narrow() {
        let holed = table(30, 90, 0.6, 3);
        let subset = complete_subset(holed.view(), &Run::default()).unwrap();
        assert_eq!(Some(&subset.view().cols()), Survey::of(holed.view()).per_feature.iter().min());
        for (taken, all) in subset.view().iter_rows().zip(holed.view().iter_rows()) {
            assert!(
                taken.iter().enumerate().all(|(i, value)| all.contains(value) && !taken[..i].contains(value))
            );
        }
        assert_eq!(complete_subset(table(30, 6, 0.9, 3).view(), &Run::default()).unwrap().view().cols(), 6);
    }
}
