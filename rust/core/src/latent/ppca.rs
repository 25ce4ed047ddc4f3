//! Probabilistic PCA (Tipping and Bishop 1999), by EM on the likelihood of the observed cells.
//!
//! Features are centred, and a sample is y = W x + noise, with scores x ~ N(0, V) and noise of variance s. With o the
//! observed cells of a sample, and sums over the observed cells of a feature, one step is
//!
//! ```text
//! each sample:   C = (s V^-1 + Wo' Wo)^-1    x = C Wo' y_o    T = x x' + s C
//! each feature:  w = (Σ T)^-1 Σ y x
//! s = mean of y² - 2 y w'x + w' T w          V = mean of T
//! ```
//!
//! V could stay I. Fitting it changes no maximum, but spares EM its slow search for the length of W (Liu, Rubin and
//! Wu 1998). A sum over observed cells is the total less the gaps, and a step passes over the table once.
//!
//! A feature with few values, or with values only in samples that are alike, barely determines its w, and its fills
//! would explode. It is fitted as if it had one more value, at its mean, in a typical sample: V is added to Σ T.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use faer::{Mat, MatRef, Side};
use rayon::prelude::*;

use super::eigen::principal_axes;
use super::gaps::{Gaps, standardise};
use super::inverse::Inverse;
use super::linalg::{as_faer, inverse};
use super::{Components, breakdown, report_progress};
use crate::error::require;
use crate::runaway::warn_of_far_fills;
use crate::simd::slices::{add_scaled, dot};
use crate::stats::Moments;
use crate::survey::Survey;
use crate::{Along, Detail, Error, Imputed, Matrix, Result, Run, View};

/// The least noise, as a share of the variance, and the weight that keeps every feature's equations regular.
const TINY: f64 = 1e-9;
/// Beyond this leverage of a typical sample, the error of a feature's loadings outweighs the noise.
const MOST_LEVERAGE: f64 = 1.0;
/// The most stretches of features that are summed apart.
const MOST_TASKS: usize = 16;

/// The options of [`ppca`].
#[derive(Debug, Clone, PartialEq)]
pub struct PpcaOptions {
    /// The number of components.
    pub components: usize,
    /// The fit stops at this relative change of the noise variance.
    pub tolerance: f64,
    /// The most steps.
    pub max_steps: usize,
}

impl Default for PpcaOptions {
    fn default() -> Self {
        Self { components: 2, tolerance: 1e-7, max_steps: 1000 }
    }
}

/// What [`ppca`] has fitted: its details of the same names.
#[derive(Debug, Clone, Copy)]
pub struct PpcaModel<'a> {
    /// The mean of each feature.
    pub mean: &'a [f64],
    /// Features x components, for scores of unit variance.
    pub loadings: View<'a>,
    /// The sd of what the components leave.
    pub noise_sd: f64,
}

/// Fills gaps with their conditional means. The details are `mean`, `loadings`, `noise_sd`, `components` and `steps`.
pub fn ppca(table: View, options: &PpcaOptions, run: &Run) -> Result<Imputed> {
    require(options.tolerance >= 0.0, "tolerance", "at least 0", options.tolerance)?;
    require(options.max_steps > 0, "max_steps", "at least 1", options.max_steps)?;
    let components = Components::new(Some(options.components), table)?;
    Survey::of_usable(table)?;
    let mean: Vec<f64> = table.par_rows().map(|row| Moments::of(row).mean).collect();
    let data = Centred::new(table, &mean, components.count, run)?;
    let Fitted { loadings, noise, steps, converged } = data.fit(components.count, options, run)?;
    let model = PpcaModel { mean: &mean, loadings: loadings.view(), noise_sd: noise.sqrt() };
    let mut imputed = Imputed::new(data.fill(table, &model, run)?);

    let shrunk = (0..table.rows()).filter(|&row| data.is_shrunk[row].load(Relaxed));
    let fate = "lay in features with too few values for their loadings, which were drawn towards 0";
    imputed = imputed.noting(shrunk.map(|row| data.gaps.in_row(row).len()).sum(), "cell", fate);
    if !converged {
        imputed.notes.push(format!("ppca had not converged after {steps} steps"));
    }
    let imputed = warn_of_far_fills(imputed, table, table, "lower components, or drop the sparse features");
    Ok(components
        .report(imputed)
        .with("noise_sd", Detail::Number(model.noise_sd))
        .with("mean", Detail::Per(Along::Features, mean))
        .with("loadings", Detail::Matrix([Some(Along::Features), None], loadings))
        .with("steps", Detail::Count(steps)))
}

/// Fills new samples, each on its own, from a model that [`ppca`] fitted on others.
pub fn ppca_new_samples(table: View, model: &PpcaModel, run: &Run) -> Result<Imputed> {
    if [model.mean.len(), model.loadings.rows()] != [table.rows(); 2] {
        return Err(Error::Data(format!("each of the {} features needs a mean and loadings", table.rows())));
    }
    Survey::of(table).require_workable_magnitude()?;
    Ok(Imputed::new(Centred::new(table, model.mean, model.loadings.cols(), run)?.fill(table, model, run)?))
}

struct Fitted {
    loadings: Matrix,
    noise: f64,
    steps: usize,
    converged: bool,
}

/// The centred table, with 0 at its gaps.
struct Centred {
    values: Matrix,
    gaps: Gaps,
    /// The features that get the added value. None loses it again, or the fit could go round in a circle.
    is_shrunk: Vec<AtomicBool>,
}

/// What the samples need of the features: sums over a stretch of them.
struct Sums {
    /// Of w y, components x samples.
    projections: Vec<f64>,
    /// Of w w': for each sample over its gaps, and at the end over all.
    squares: Vec<f64>,
    /// Of the part of y² that the fit explains.
    explained: f64,
}

/// What the features need of the samples.
struct Scores {
    /// x, components x samples.
    means: Matrix,
    /// T of each sample.
    squares: Matrix,
}

impl Centred {
    fn new(table: View, mean: &[f64], components: usize, run: &Run) -> Result<Self> {
        let squares = (components as f64).powi(2) * table.cols() as f64;
        run.reserve(8.0 * 3.0 * (squares + table.as_slice().len() as f64), "ppca with so many components")?;
        let mut values = table.to_matrix();
        standardise(&mut values, |row, _| (mean[row], 1.0));
        let gaps = Gaps::of(table);
        // A mean and loadings pass through so few values exactly.
        let is_sparse = |gaps: usize| gaps > 0 && table.cols() - gaps <= components + 1;
        let is_shrunk = (0..table.rows()).map(|row| is_sparse(gaps.in_row(row).len()).into()).collect();
        Ok(Self { values, gaps, is_shrunk })
    }

    fn fit(&self, components: usize, options: &PpcaOptions, run: &Run) -> Result<Fitted> {
        let data = self.values.view();
        let (samples, observed) = (data.cols(), (data.as_slice().len() - self.gaps.total()) as f64);
        let total = dot(data.as_slice(), data.as_slice());
        let axes = principal_axes(as_faer(data), components, run)?.vectors;
        let q = axes.ncols();
        let mut fitted = Fitted {
            loadings: Matrix::filled(data.rows(), q.max(1), 0.0),
            noise: 0.0,
            steps: 0,
            converged: q == 0,
        };
        if q == 0 {
            return Ok(fitted);
        }
        let x = |sample: usize, axis: usize| axes[(sample, axis)] * (samples as f64).sqrt();
        let squares = (0..samples * q * q).map(|at| x(at / (q * q), at / q % q) * x(at / (q * q), at % q));
        let mut scores = Scores {
            means: Matrix::new(
                (0..q * samples).map(|at| x(at % samples, at / samples)).collect(),
                q,
                samples,
            )?,
            squares: Matrix::new(squares.collect(), samples, q * q)?,
        };
        let variance = loop {
            let mut sum = vec![0.0; q * q];
            scores.squares.view().iter_rows().for_each(|square| add_scaled(&mut sum, 1.0, square));
            let variance = Mat::from_fn(q, q, |a, b| sum[a * q + b] / samples as f64);
            let sums = self.pass(&mut fitted.loadings, Some((&scores, &sum)), run)?;
            let noise = (total - sums.explained).max(TINY * total) / observed;
            let change = (1.0 - fitted.noise / noise).abs();
            (fitted.noise, fitted.steps, fitted.converged) =
                (noise, fitted.steps + 1, change <= options.tolerance);
            if fitted.converged || fitted.steps == options.max_steps {
                break variance;
            }
            scores = sums.scores(inverse(variance.as_ref()).ok_or_else(breakdown)?.as_ref(), noise, run)?;
            report_progress(run, fitted.steps as f64 / (fitted.steps + 20) as f64)?;
        };
        let scaled =
            as_faer(fitted.loadings.view()) * variance.llt(Side::Lower).map_err(|_| breakdown())?.L();
        fitted
            .loadings
            .as_mut_slice()
            .iter_mut()
            .enumerate()
            .for_each(|(at, w)| *w = scaled[(at / q, at % q)]);
        Ok(fitted)
    }

    /// Sums over the features. Given the scores and the sum of their T, it first refits each feature's loadings.
    fn pass(&self, loadings: &mut Matrix, scores: Option<(&Scores, &[f64])>, run: &Run) -> Result<Sums> {
        let (rows, q) = (loadings.view().rows(), loadings.view().cols());
        // Each task has sums of its own, which together must stay within the table's size.
        let stretch = rows.div_ceil(MOST_TASKS).max(q * q).max(64);
        let of_stretch = |(task, loadings): (usize, &mut [f64])| {
            run.simd().vectorize(
                #[inline(always)]
                || self.pass_from(task * stretch, loadings, q, scores, run),
            )
        };
        let tasks = loadings.as_mut_slice().par_chunks_mut(stretch * q).enumerate();
        let sums: Vec<Sums> = tasks.map(of_stretch).collect::<Result<_>>()?;
        sums.into_iter().reduce(Sums::add).ok_or_else(breakdown)
    }

    #[inline(always)]
    fn pass_from(
        &self,
        first: usize,
        loadings: &mut [f64],
        q: usize,
        scores: Option<(&Scores, &[f64])>,
        run: &Run,
    ) -> Result<Sums> {
        let samples = self.values.view().cols();
        let mut sums = Sums {
            projections: vec![0.0; q * samples],
            squares: vec![0.0; (samples + 1) * q * q],
            explained: 0.0,
        };
        let (mut solver, mut square, mut given, mut solved) =
            (Inverse::new(run.simd()), vec![0.0; q * q], vec![], vec![]);
        for (row, w) in (first..).zip(loadings.chunks_exact_mut(q)) {
            run.check()?;
            let (values, gaps) = (self.values.view().row(row), self.gaps.in_row(row));
            if let Some((scores, sum)) = scores {
                let extra = loop {
                    let is_shrunk = self.is_shrunk[row].load(Relaxed);
                    let extra = if is_shrunk { 1.0 } else { TINY } / samples as f64;
                    square.iter_mut().zip(sum).for_each(|(entry, sum)| *entry = (1.0 + extra) * sum);
                    for &gap in gaps {
                        add_scaled(&mut square, -1.0, scores.squares.view().row(gap));
                    }
                    if !solver.compute(q, 0.0, |a, row| row.copy_from_slice(&square[a * q..][..=a])) {
                        return Err(breakdown());
                    }
                    // The trace of (Σ T)^-1 V, from the lower triangles.
                    let term = |a: usize| {
                        2.0 * dot(solver.row(a), &sum[a * q..]) - solver.row(a)[a] * sum[a * q + a]
                    };
                    if is_shrunk || (0..q).map(term).sum::<f64>() / samples as f64 <= MOST_LEVERAGE {
                        break extra;
                    }
                    self.is_shrunk[row].store(true, Relaxed);
                };
                given.clear();
                for x in scores.means.view().iter_rows() {
                    given.push(dot(x, values));
                }
                solver.apply(&given, &mut solved);
                w.copy_from_slice(&solved);
                let penalty: f64 = w.iter().zip(sum.chunks_exact(q)).map(|(a, row)| a * dot(row, w)).sum();
                sums.explained += dot(w, &given) + extra * penalty;
            }
            for ((projection, square), &a) in
                sums.projections.chunks_exact_mut(samples).zip(square.chunks_exact_mut(q)).zip(&*w)
            {
                add_scaled(projection, a, values);
                square.iter_mut().zip(&*w).for_each(|(entry, b)| *entry = a * b);
            }
            for &sample in gaps.iter().chain([&samples]) {
                add_scaled(&mut sums.squares[sample * q * q..], 1.0, &square);
            }
        }
        Ok(sums)
    }

    fn fill(&self, table: View, model: &PpcaModel, run: &Run) -> Result<Matrix> {
        let (q, noise) = (model.loadings.cols(), model.noise_sd.powi(2));
        let sums = self.pass(&mut model.loadings.to_matrix(), None, run)?;
        // A table without spread has neither noise nor loadings, and any noise gives its scores of 0.
        let scores = sums.scores(Mat::identity(q, q).as_ref(), if noise > 0.0 { noise } else { 1.0 }, run)?;
        let (scores, mut filled) = (scores.means.view().transposed(), table.to_matrix());
        self.gaps.update(&mut filled, |row, col, _| {
            model.mean[row] + dot(model.loadings.row(row), scores.view().row(col))
        });
        Ok(filled)
    }
}

impl Sums {
    fn add(mut self, other: Self) -> Self {
        add_scaled(&mut self.projections, 1.0, &other.projections);
        add_scaled(&mut self.squares, 1.0, &other.squares);
        Self { explained: self.explained + other.explained, ..self }
    }

    /// `precision` is V^-1.
    fn scores(&self, precision: MatRef<f64>, noise: f64, run: &Run) -> Result<Scores> {
        let q = precision.nrows();
        let samples = self.projections.len() / q;
        let (mut means, mut squares) = (Matrix::filled(samples, q, 0.0), Matrix::filled(samples, q * q, 0.0));
        let (at_gaps, all) = self.squares.split_at(samples * q * q);
        let rows =
            means.par_rows_mut().zip(squares.par_rows_mut()).zip(at_gaps.par_chunks(q * q)).enumerate();
        rows.with_min_len(1024 / (q * q) + 1).try_for_each_init(
            || (Inverse::new(run.simd()), vec![]),
            |(solver, x), (sample, ((mean, square), at_gaps))| {
                let write = |a: usize, row: &mut [f64]| {
                    for (b, entry) in row.iter_mut().enumerate() {
                        *entry = all[a * q + b] - at_gaps[a * q + b] + noise * precision[(a, b)];
                    }
                };
                if !solver.compute(q, 0.0, write) {
                    return Err(breakdown());
                }
                mean.iter_mut()
                    .enumerate()
                    .for_each(|(a, given)| *given = self.projections[a * samples + sample]);
                solver.apply(mean, x);
                mean.copy_from_slice(x);
                for (at, entry) in square.iter_mut().enumerate() {
                    let (a, b) = (at / q, at % q);
                    *entry = x[a] * x[b] + noise * solver.row(a.max(b))[a.min(b)];
                }
                run.check()
            },
        )?;
        Ok(Scores { means: means.view().transposed(), squares })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, table};

    /// With each sample's covariance written out: the fills are its conditional means, and the likelihood is flat.
    #[test]
    fn the_fit_is_a_maximum_of_the_textbook_likelihood() {
        for (rows, cols, components) in [(70, 24, 2), (9, 60, 1), (20, 30, 3)] {
            let table = table(rows, cols, 0.4, 2);
            let options = PpcaOptions { components, tolerance: 1e-14, max_steps: 5000 };
            let imputed = ppca(table.view(), &options, &Run::default()).unwrap();
            let (Some(Detail::Per(_, mean)), Some(Detail::Matrix(_, w)), Some(Detail::Number(sd))) =
                (imputed.detail("mean"), imputed.detail("loadings"), imputed.detail("noise_sd"))
            else {
                panic!("details are missing")
            };
            let (w, mut slope) = (as_faer(w.view()), Mat::<f64>::zeros(rows, rows));
            let covariance = w * w.transpose() + faer::Scale(sd * sd) * Mat::<f64>::identity(rows, rows);
            let (given, filled) = (table.view().transposed(), imputed.values.view().transposed());
            for (given, filled) in given.view().iter_rows().zip(filled.view().iter_rows()) {
                let seen: Vec<usize> = (0..rows).filter(|&row| !given[row].is_nan()).collect();
                let pick = Mat::from_fn(seen.len(), rows, |a, b| f64::from(seen[a] == b));
                let precision = inverse((&pick * &covariance * pick.transpose()).as_ref()).unwrap();
                let solved = &precision * Mat::from_fn(seen.len(), 1, |a, _| given[seen[a]] - mean[seen[a]]);
                let shift = &covariance * pick.transpose() * &solved;
                assert_close(
                    filled,
                    &(0..rows).map(|row| mean[row] + shift[(row, 0)]).collect::<Vec<_>>(),
                    1e-9,
                );
                slope += pick.transpose() * (&solved * solved.transpose() - precision) * &pick;
            }
            assert!((&slope * w).norm_max() < 1e-4 && slope.diagonal().column_vector().sum().abs() < 1e-4);
        }
    }
}
