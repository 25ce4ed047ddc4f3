//! The patterns that many features share: the samples' mean effects and their leading components.
//!
//! A component that was computed from a feature would predict that feature's own noise. So the features are dealt
//! into folds, and each fold gets the components of the other folds, by subspace iteration on
//! Z' Z (z-scores, with each sample weighed by its precision). Nothing is samples x samples or features x features.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par, Side};
use rayon::prelude::*;

use super::loadings::LEADING;
use crate::adaptive::feature::Feature;
use crate::adaptive::tuning;
use crate::{Matrix, Result, Run};

/// The rows of one product, between two checks for cancellation.
const BAND_CELLS: usize = 1 << 18;

/// What the features of one fold are regressed on.
pub struct Factors {
    /// The mean effect of each sample.
    pub offsets: Vec<f64>,
    /// Samples x `LEADING`: the strongest components with an rms of 1, turned so that all folds and rounds agree.
    pub leading: Mat<f64>,
    /// Samples x the other components, scaled so that a typical z-scored feature has coefficients of variance 1.
    pub scores: Mat<f64>,
    /// Features x (1 + all components): turns a sample's z-scores into its offset and its scores.
    pub projection: Mat<f64>,
    /// Where the next iteration starts.
    basis: Mat<f64>,
}

/// A small table cannot spare many features, and can afford many folds.
fn fold_count(features: usize) -> usize {
    (4000 / features).clamp(2, 12).min(features)
}

/// The factors of every fold; feature `f` belongs to fold `f % folds`. `previous` may be empty.
pub fn find(features: &[Feature], noises: &[f64], previous: &[Factors], run: &Run) -> Result<Vec<Factors>> {
    let mut z = Matrix::filled(features.len(), noises.len(), 0.0);
    z.par_rows_mut().zip(features).for_each(|(row, feature)| {
        row.iter_mut().zip(feature.standardised()).for_each(|(cell, value)| *cell = value);
    });
    let z = MatRef::from_row_major_slice(z.view().as_slice(), features.len(), noises.len());
    let folds = fold_count(features.len());
    let first = first_basis(noises.len(), tuning::MOST_FACTORS.min(noises.len() - 1));
    let fold = |fold| {
        let weights: Vec<f64> = (features.iter().enumerate())
            .map(|(index, feature)| if index % folds == fold { 0.0 } else { feature.share_seen() })
            .collect();
        Factors::of(z, features, &weights, noises, previous.get(fold), &first, run)
    };
    let mut found: Vec<Factors> = (0..folds).into_par_iter().map(fold).collect::<Result<_>>()?;
    let reference = previous.first().unwrap_or(&found[0]).leading.clone();
    found.iter_mut().for_each(|factors| factors.align(&reference));
    Ok(found)
}

impl Factors {
    fn of(
        z: MatRef<f64>,
        features: &[Feature],
        weights: &[f64],
        noises: &[f64],
        previous: Option<&Self>,
        first: &Mat<f64>,
        run: &Run,
    ) -> Result<Self> {
        let (rows, samples) = z.shape();
        let contributors = weights.iter().filter(|&&weight| weight > 0.0).count();
        let rank = first.ncols().min(contributors.saturating_sub(1));
        // An effect common to all features moves each z-score by 1 / spread.
        let common: Vec<f64> =
            features.iter().zip(weights).map(|(feature, weight)| weight / feature.spread).collect();
        let common_squares = common.iter().map(|value| value * value).sum::<f64>().max(1e-300);
        let total_weight = weights.iter().map(|weight| weight * weight).sum::<f64>().max(1e-300);
        let shrinkage = contributors as f64 / (contributors as f64 + 2.0);
        let mut projection = Mat::zeros(rows, 1 + rank);
        for row in 0..rows {
            projection[(row, 0)] = shrinkage * weights[row] * common[row] / common_squares;
        }
        let mut basis = previous.map_or(first, |previous| &previous.basis).subcols(0, rank).to_owned();
        let mut scores = Mat::zeros(samples, 1 + rank);
        let mut variances = vec![];
        for _ in 0..if previous.is_none() && rank + 1 < samples { 2 } else { 1 } {
            let whitened = Mat::from_fn(samples, rank, |row, col| basis[(row, col)] / noises[row].sqrt());
            let mut loadings = Mat::zeros(rows, rank);
            for (start, height) in bands(z) {
                run.check()?;
                let (out, band) = (loadings.subrows_mut(start, height), z.subrows(start, height));
                matmul(out, Accum::Replace, band, &whitened, 1.0, Par::Seq);
            }
            for col in 0..rank {
                let column = loadings.col_as_slice_mut(col);
                column.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
                let overlap = column.iter().zip(&common).map(|(a, b)| a * b).sum::<f64>() / common_squares;
                column.iter_mut().zip(&common).for_each(|(value, common)| *value -= overlap * common);
            }
            let rotation;
            (rotation, variances) = orthonormaliser(&loadings);
            let loadings = &loadings * rotation;
            for col in 0..rank {
                for row in 0..rows {
                    projection[(row, 1 + col)] = loadings[(row, col)] * weights[row] / total_weight.sqrt();
                }
            }
            scores.fill(0.0);
            for (start, height) in bands(z) {
                run.check()?;
                let (band, part) = (z.subrows(start, height).transpose(), projection.subrows(start, height));
                matmul(&mut scores, Accum::Add, band, part, 1.0, Par::Seq);
            }
            let next = Mat::from_fn(samples, rank, |row, col| scores[(row, 1 + col)] / noises[row].sqrt());
            basis = &next * orthonormaliser(&next).0;
        }
        let leading = LEADING.min(rank.div_ceil(2));
        // The weakest component is mostly noise, and every component holds as much of that.
        let floor = tuning::NOISE_IN_FACTORS * variances.last().unwrap_or(&0.0);
        let mut scaled = Mat::zeros(1 + rank, 1 + LEADING + rank - leading);
        scaled[(0, 0)] = 1.0;
        for (col, variance) in variances.iter().enumerate() {
            if col < leading {
                let norm = scores.col(1 + col).norm_l2();
                scaled[(1 + col, 1 + col)] = if norm > 1e-9 { (samples as f64).sqrt() / norm } else { 0.0 };
            } else {
                scaled[(1 + col, 1 + LEADING + col - leading)] =
                    (1.0 - floor / variance.max(1e-300)).max(0.0).sqrt();
            }
        }
        let (scores, projection) = (scores * &scaled, projection * &scaled);
        Ok(Self {
            offsets: scores.col_as_slice(0).to_vec(),
            leading: scores.subcols(1, LEADING).to_owned(),
            scores: scores.subcols(1 + LEADING, rank - leading).to_owned(),
            projection,
            basis,
        })
    }

    /// Rotates the leading components as close to `reference` as they come (orthogonal Procrustes).
    fn align(&mut self, reference: &Mat<f64>) {
        if let Ok(svd) = (self.leading.transpose() * reference).svd() {
            let rotation = svd.U() * svd.V().transpose();
            self.leading = &self.leading * &rotation;
            let rotated = self.projection.subcols(1, LEADING) * &rotation;
            self.projection.subcols_mut(1, LEADING).copy_from(rotated);
        }
    }
}

/// The start and the height of each band of rows.
fn bands(z: MatRef<f64>) -> impl Iterator<Item = (usize, usize)> {
    let (rows, height) = (z.nrows(), BAND_CELLS.div_ceil(z.ncols()).max(64));
    (0..rows).step_by(height).map(move |start| (start, height.min(rows - start)))
}

/// Orthonormal, centred columns that do not depend on the seed: the cosine basis.
fn first_basis(samples: usize, rank: usize) -> Mat<f64> {
    Mat::from_fn(samples, rank, |row, col| {
        let angle = std::f64::consts::PI * (row as f64 + 0.5) * (col + 1) as f64 / samples as f64;
        angle.cos() * (2.0 / samples as f64).sqrt()
    })
}

/// R such that `columns` R has orthonormal columns (zero ones beyond its rank), and the squared singular values,
/// in falling order.
fn orthonormaliser(columns: &Mat<f64>) -> (Mat<f64>, Vec<f64>) {
    let size = columns.ncols();
    let gram = columns.transpose() * columns;
    let Some(eigen) = (size > 0).then(|| gram.self_adjoint_eigen(Side::Lower).ok()).flatten() else {
        return (Mat::zeros(size, size), vec![0.0; size]);
    };
    let values: Vec<f64> = (0..size).rev().map(|index| eigen.S()[index].max(0.0)).collect();
    let negligible = 1e-12 * values[0].max(1.0);
    let scale = |col: usize| if values[col] > negligible { values[col].sqrt().recip() } else { 0.0 };
    (Mat::from_fn(size, size, |row, col| eigen.U()[(row, size - 1 - col)] * scale(col)), values)
}
