//! QRILC: quantile regression imputation of left-censored data (Lazar 2016).
//!
//! A line with a share m missing is taken as a normal sample that lost its lowest m. Its quantiles at
//! p = 0.001, 0.011, ..., 0.991 are regressed on the standard normal quantiles of 100 even steps from m + 0.001
//! to 0.991. Intercept and slope are the normal's mean and sd, and gaps are drawn below its m + 0.001 quantile.
//!
//! Those steps shrink to a point at m = 0.99. Beyond m = 0.98 the exact positions m + (1 - m) p replace them.

use std::sync::OnceLock;

use super::{Lines, draws, require_factor};
use crate::normal::{Truncated, inverse_cdf};
use crate::substitute::lines::summarise;
use crate::substitute::quantiles::quantiles;
use crate::{Along, Detail, Imputed, Result, Run, View};

const POINTS: usize = 100;

/// The options of [`qrilc`].
#[derive(Debug, Clone, PartialEq)]
pub struct QrilcOptions {
    /// The sd of the draws, as a multiple of the fitted one.
    pub sigma: f64,
    /// The lines that each get a distribution.
    pub along: Along,
}

impl Default for QrilcOptions {
    fn default() -> Self {
        Self { sigma: 1.0, along: Along::Samples }
    }
}

/// Draws gaps from the censored tail of a fitted normal. The details are its `mean`, `sd` and `upper` limit.
pub fn qrilc(table: View, options: &QrilcOptions, run: &Run) -> Result<Imputed> {
    let QrilcOptions { sigma, along } = *options;
    require_factor("sigma", sigma)?;
    let lines = Lines::of(table, along)?;
    // Lines with equally many values share their normal quantiles.
    let grids: Vec<OnceLock<Box<Grid>>> = (0..=lines.length).map(|_| OnceLock::new()).collect();
    let fits = summarise(table, along, &run.part(0.0, 0.6), |values| {
        let count = values.len();
        grids[count].get_or_init(|| Box::new(Grid::new(count, lines.length))).fit(values)
    })?;
    let normals: Vec<_> =
        fits.iter().map(|&[mean, sd, upper]| Truncated::new(mean, sigma * sd, upper)).collect();
    let mut imputed = Imputed::new(draws::draw(table, &lines, &normals, &run.part(0.6, 1.0))?);
    for (index, name) in ["mean", "sd", "upper"].into_iter().enumerate() {
        imputed = imputed.with(name, Detail::Per(along, fits.iter().map(|fit| fit[index]).collect()));
    }
    let is_flat = |line: usize| fits[line][1] == 0.0;
    let sparse =
        lines.gaps_in(|line| collapses(lines.survey.per(along)[line], lines.length) && !is_flat(line));
    let fate = format!(
        "lay in {}s over 98% missing, where the published grid collapses; exact quantile positions were used",
        along.noun()
    );
    Ok(lines.note_flat(imputed, is_flat).noting(sparse, "cell", &fate))
}

fn collapses(observed: usize, length: usize) -> bool {
    50 * observed < length
}

fn shares() -> [f64; POINTS] {
    std::array::from_fn(|point| 0.001 + 0.01 * point as f64)
}

/// The normal quantiles of the regression.
struct Grid {
    lowest: f64,
    mean: f64,
    /// The slope is the sum of these times the observed quantiles.
    weights: [f64; POINTS],
}

impl Grid {
    fn new(observed: usize, length: usize) -> Self {
        let missing = (length - observed) as f64 / length as f64;
        let positions = if collapses(observed, length) {
            shares().map(|share| missing + (1.0 - missing) * share)
        } else {
            shares().map(|share| missing + 0.001 + (share - 0.001) * (0.99 - missing) / 0.99)
        };
        let scores = positions.map(inverse_cdf);
        let mean = scores.iter().sum::<f64>() / POINTS as f64;
        let squares: f64 = scores.iter().map(|score| (score - mean).powi(2)).sum();
        Self { lowest: scores[0], mean, weights: scores.map(|score| (score - mean) / squares) }
    }

    /// Mean, sd and upper limit.
    fn fit(&self, values: &mut [f64]) -> [f64; 3] {
        let quantiles = quantiles(values, shares());
        let (mut sum, mut sd) = (0.0, 0.0);
        for (quantile, weight) in quantiles.iter().zip(&self.weights) {
            sum += quantile - quantiles[0];
            sd += weight * (quantile - quantiles[0]);
        }
        let mean = quantiles[0] + sum / POINTS as f64 - sd * self.mean;
        [mean, sd, mean + sd * self.lowest]
    }
}
