//! SVDimpute (Troyanskaya 2001), as Wei 2018 runs it.
//!
//! Each line is standardised, and its gaps start at 0. A round takes the leading right singular vectors of the
//! completed table, fits each incomplete line on them by least squares over its observed cells, and sets its gaps
//! from that fit. The final fill is the table's reconstruction from that many components.
//!
//! Where the least squares have many solutions, the vectors count with their singular values, and the solution of
//! least norm is taken. A line with few values can run away, and drag the vectors with it. So once its fit puts a gap
//! more than `limit` sds from its mean, its gaps stay at 0 until the final reconstruction.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use faer::Mat;
use rayon::prelude::*;

use super::eigen::{Axes, principal_axes};
use super::gaps::{Gaps, Row, complement, into_table, moments, standardise};
use super::inverse::Inverse;
use super::linalg::{as_faer, product};
use super::{Components, Convergence, breakdown};
use crate::error::require;
use crate::simd::slices::dot;
use crate::survey::Survey;
use crate::{Along, Detail, Imputed, Matrix, Result, Run, View};

/// The rounds that run whatever the change.
const LEAST_STEPS: usize = 6;
/// Below this pivot the normal equations lose too many digits, and a line gets an SVD of its own.
const LEAST_PIVOT: f64 = 1e-6;
/// What the progress expects at first.
const USUAL_STEPS: f64 = 7.0;

/// The options of [`svd`].
#[derive(Debug, Clone, PartialEq)]
pub struct SvdOptions {
    /// The number of singular vectors.
    pub components: usize,
    /// How many sds from its mean the fit of a line may go before it is given up.
    pub limit: f64,
    /// From the sixth round on, the fit stops at this relative change of the table.
    pub tolerance: f64,
    /// The most rounds.
    pub max_steps: usize,
    /// The lines that are standardised and fitted.
    pub along: Along,
}

impl Default for SvdOptions {
    fn default() -> Self {
        Self { components: 5, limit: 10.0, tolerance: 0.01, max_steps: 100, along: Along::Features }
    }
}

/// Fills gaps from a low-rank reconstruction. The details are `components` and `steps`.
pub fn svd(table: View, options: &SvdOptions, run: &Run) -> Result<Imputed> {
    let SvdOptions { limit, tolerance, max_steps, along, .. } = *options;
    require(limit >= 0.0, "limit", "at least 0", limit)?;
    require(tolerance >= 0.0, "tolerance", "at least 0", tolerance)?;
    require(max_steps > 0, "max_steps", "at least 1", max_steps)?;
    let components = Components::new(Some(options.components), table)?;
    Survey::of_usable(table)?;
    let mut data = along.orient(table);
    let (gaps, lines) = (Gaps::of(data.view()), moments(data.view(), Along::Features, run)?);
    let scales: Vec<_> = lines.iter().map(|line| (line.mean, line.sd())).collect();
    standardise(&mut data, |row, _| scales[row]);

    let guard = Guard { limit, given_up: lines.iter().map(|_| AtomicBool::new(false)).collect() };
    let (mut steps, mut converged) = (0, true);
    if gaps.total() > 0 && lines.iter().any(|line| line.squares > 0.0) {
        let mut axes = principal_axes(as_faer(data.view()), components.count, run)?;
        converged = false;
        let (mut pace, mut convergence) = (run.pace(), Convergence::new(USUAL_STEPS, tolerance, max_steps));
        while !converged && steps < max_steps {
            let part = pace.next(
                1.0,
                convergence.later_steps().max(LEAST_STEPS.min(max_steps).saturating_sub(steps + 1) as f64),
            );
            let change = refit(&mut data, &gaps, &axes, &guard, run)?;
            axes = principal_axes(as_faer(data.view()), components.count, run)?;
            steps += 1;
            converged = steps >= LEAST_STEPS && change <= tolerance;
            convergence.record(change);
            part.finish()?;
        }
        let loadings = axes.vectors.transpose().to_owned();
        let scores = product(loadings.as_ref(), as_faer(data.view()).transpose(), run)?;
        gaps.update(&mut data, |row, col, _| dot(scores.col_as_slice(row), loadings.col_as_slice(col)));
    }
    gaps.update(&mut data, |row, _, value| scales[row].0 + scales[row].1 * value);

    let (noun, length) = (along.noun(), data.view().cols());
    let (mut flat, mut given_up, mut sparse) = (0, 0, 0);
    for (line, is_given_up) in lines.iter().zip(&guard.given_up) {
        let tally = match line {
            _ if line.squares == 0.0 => &mut flat,
            _ if is_given_up.load(Relaxed) => &mut given_up,
            _ if line.count <= components.count => &mut sparse,
            _ => continue,
        };
        *tally += length - line.count;
    }
    let mut imputed = Imputed::new(into_table(data, table, along))
        .noting(flat, "cell", &format!("got the only value of their {noun}, which has no spread"))
        .noting(
            given_up,
            "cell",
            &format!(
                "lay in {noun}s whose fit went beyond {limit} sds, and were reconstructed from the mean"
            ),
        )
        .noting(
            sparse,
            "cell",
            &format!("lay in {noun}s with no more values than components, whose fit is unreliable"),
        );
    if !converged {
        imputed.notes.push(format!("svd had not converged after {steps} rounds"));
    }
    Ok(components.report(imputed).with("steps", Detail::Count(steps)))
}

/// Which lines have run away.
struct Guard {
    limit: f64,
    given_up: Vec<AtomicBool>,
}

/// One round. Returns the relative change of `data`.
fn refit(data: &mut Matrix, gaps: &Gaps, axes: &Axes, guard: &Guard, run: &Run) -> Result<f64> {
    let loadings = axes.vectors.transpose().to_owned();
    let of_hand = |mut rows: Vec<Row>| {
        run.simd().vectorize(
            #[inline(always)]
            || refit_rows(&mut rows, axes, &loadings, guard, run),
        )
    };
    let sums: Vec<(f64, f64)> = gaps.deal(data, 16).into_par_iter().map(of_hand).collect::<Result<_>>()?;
    let (change, before) = sums.iter().fold((0.0, 0.0), |total, sums| (total.0 + sums.0, total.1 + sums.1));
    Ok((change / before).sqrt())
}

/// Returns the sums of squares of the changes, and of the values before them.
#[inline(always)]
fn refit_rows(
    rows: &mut [Row],
    axes: &Axes,
    loadings: &Mat<f64>,
    guard: &Guard,
    run: &Run,
) -> Result<(f64, f64)> {
    let (length, count) = (axes.vectors.nrows(), axes.vectors.ncols());
    let (mut change, mut before) = (0.0, 0.0);
    let (mut normal_inverse, mut at_gaps, mut earlier) = (Inverse::new(run.simd()), vec![], vec![]);
    let (mut projections, mut weights) = (vec![0.0; count], vec![]);
    for pattern in rows.chunk_by_mut(|a, b| a.0 == b.0) {
        run.check()?;
        let (gaps, m) = (pattern[0].0, pattern[0].0.len());
        at_gaps.clear();
        for col in 0..count {
            let vector = axes.vectors.col_as_slice(col);
            at_gaps.extend(gaps.iter().map(|&gap| vector[gap]));
        }
        // The vectors are orthonormal, so the normal matrix of the observed cells is I minus that of the gaps.
        let write = |col: usize, row: &mut [f64]| {
            for (other, entry) in row.iter_mut().enumerate() {
                *entry = f64::from(other == col) - dot(&at_gaps[col * m..][..m], &at_gaps[other * m..]);
            }
        };
        let is_regular = length - m >= count && normal_inverse.compute(count, LEAST_PIVOT, write);
        let least_norm = if is_regular { None } else { Some(LeastNorm::new(axes, gaps)?) };
        for (_, values, row) in pattern {
            before += dot(values, values);
            earlier.clear();
            earlier.extend(gaps.iter().map(|&gap| std::mem::take(&mut values[gap])));
            if let Some(least_norm) = &least_norm {
                least_norm.solve(values, &mut weights);
            } else {
                for (col, projection) in projections.iter_mut().enumerate() {
                    *projection = dot(axes.vectors.col_as_slice(col), values);
                }
                normal_inverse.apply(&projections, &mut weights);
            }
            for &gap in gaps {
                values[gap] = dot(&weights, loadings.col_as_slice(gap));
            }
            if guard.given_up[*row].load(Relaxed) || gaps.iter().any(|&gap| values[gap].abs() > guard.limit) {
                guard.given_up[*row].store(true, Relaxed);
                gaps.iter().for_each(|&gap| values[gap] = 0.0);
            }
            change +=
                gaps.iter().zip(&earlier).map(|(&gap, earlier)| (values[gap] - earlier).powi(2)).sum::<f64>();
        }
    }
    Ok((change, before))
}

/// The least-squares fit of least norm, for one pattern of gaps.
struct LeastNorm {
    observed: Vec<usize>,
    /// Takes the observed values to the weights of the unit vectors.
    solver: Mat<f64>,
}

impl LeastNorm {
    fn new(axes: &Axes, gaps: &[usize]) -> Result<Self> {
        let observed = complement(gaps, axes.vectors.nrows()).collect::<Vec<_>>();
        let lengths: Vec<f64> = axes.values.iter().map(|value| value.sqrt()).collect();
        let design = Mat::from_fn(observed.len(), lengths.len(), |row, col| {
            axes.vectors[(observed[row], col)] * lengths[col]
        });
        let svd = design.thin_svd().map_err(|_| breakdown())?;
        let singular = svd.S().column_vector();
        let rank = singular.iter().filter(|&&value| value > f64::EPSILON.sqrt() * singular[0]).count();
        let right =
            Mat::from_fn(lengths.len(), rank, |row, col| lengths[row] * svd.V()[(row, col)] / singular[col]);
        Ok(Self { observed, solver: right * svd.U().subcols(0, rank).transpose() })
    }

    fn solve(&self, values: &[f64], weights: &mut Vec<f64>) {
        weights.clear();
        weights.extend(self.solver.row_iter().map(|row| {
            row.iter().zip(&self.observed).map(|(entry, &cell)| entry * values[cell]).sum::<f64>()
        }));
    }
}
