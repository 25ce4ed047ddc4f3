//! Local least squares (Kim, Golub and Park 2005).
//!
//! A feature is regressed, without an intercept, on the k complete features with the largest absolute correlation
//! over its observed samples. With their values there as A = U S V' and its own as y, a gap where they have a is
//!
//! ```text
//! fill = a' V S (S² + ridge)^-1 U' y        leverage = |S (S² + ridge)^-1 V' a|²
//! ```
//!
//! The leverage is the variance that noise in y gives the fill, in units of that noise. It peaks where A is square.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use faer::{Mat, MatRef};

use super::layout::{Layout, Lenders};
use super::ranked::Ranked;
use super::search::Packed;
use super::{KnnOptions, Metric, Neighbour};
use crate::error::require;
use crate::imputed::counted;
use crate::pool::Pool;
use crate::runaway::{MOST_LEVERAGE, warn_of_far_fills};
use crate::simd::slices::{add_scaled, dot};
use crate::stats::Moments;
use crate::{Along, Imputed, Result, Run, View};

/// Up to this condition number no singular value is dropped, by a wide margin, and a QR decomposition will do.
const MOST_CONDITION: f64 = 1e6;
const REMEDY: &str = "set ridge to about 1, or lower k";

/// The options of [`lls`].
#[derive(Debug, Clone, Copy)]
pub struct LlsOptions<'a> {
    /// The number of features to regress on.
    pub k: usize,
    /// The penalty on the sum of the squared coefficients.
    pub ridge: f64,
    /// As [`KnnOptions::training`].
    pub training: Option<View<'a>>,
}

impl Default for LlsOptions<'_> {
    fn default() -> Self {
        Self { k: 10, ridge: 0.0, training: None }
    }
}

/// Fills each feature from a regression on the complete features that correlate most with it.
pub fn lls(table: View, options: &LlsOptions, run: &Run) -> Result<Imputed> {
    let LlsOptions { k, ridge, training } = *options;
    require(ridge >= 0.0 && ridge.is_finite(), "ridge", "finite and at least 0", ridge)?;
    let layout = Layout::new(table, &KnnOptions { k, along: Along::Features, training })?;
    let pool = Pool::of(layout.learnt, &layout.survey, k.saturating_mul(2));
    let learnt = pool.values.view();
    let lent = if training.is_some() { table } else { learnt };
    let mut members = pool.members().to_vec();
    members.sort_unstable();
    let lenders = Lenders::new(lent, &members, k);

    let (alone, unstable) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let fill_row = |row: usize, out: &mut &mut [f64], ranked: &mut Ranked| {
        let seen: Vec<usize> = (0..learnt.cols()).filter(|&col| !learnt.at(row, col).is_nan()).collect();
        let groups = if let [a, b] = seen[..] {
            // The search leaves out pairs that share two samples: all that vary tie at |r| = 1.
            let varies = |row: usize| learnt.at(row, a) != learnt.at(row, b);
            let tied = members.iter().filter(|&&other| varies(row) && varies(other));
            let mut tied = tied.map(|&index| Neighbour { index, distance: 0.0, correlation: 1.0, shared: 2 });
            lenders.of_gaps(out, || tied.next())
        } else {
            lenders.of_gaps(out, || ranked.next(|_| true))
        };
        for (found, cols) in groups {
            let Some(fit) = Fit::new(learnt, row, &seen, &found, ridge, run) else {
                let mean = Moments::of(learnt.row(row)).mean;
                cols.iter().for_each(|&col| out[col] = mean);
                alone.fetch_add(cols.len(), Relaxed);
                continue;
            };
            let mut at_gap = vec![0.0; found.len()];
            for col in cols {
                at_gap.iter_mut().zip(&found).for_each(|(value, one)| *value = lent.at(one.index, col));
                let (fill, leverage) = fit.predict(&at_gap);
                out[col] = fill;
                if leverage > MOST_LEVERAGE {
                    unstable.fetch_add(1, Relaxed);
                }
            }
        }
    };
    let mut filled = lent.to_matrix();
    let rows = filled.as_mut_slice().chunks_exact_mut(table.cols()).enumerate();
    let mut jobs: Vec<_> = rows.filter(|(_, row)| row.iter().any(|value| value.is_nan())).collect();
    let short = if pool.size < k { jobs.len() } else { 0 };
    Packed::new(learnt, Metric::Correlation, members.clone())?.search(learnt, &mut jobs, run, fill_row)?;

    let mut imputed = Imputed::new(filled)
        .noting(alone.into_inner(), "cell", "had no correlated feature and got the feature's mean")
        .noting(
            short,
            "feature",
            &format!("had only {} to regress on", counted(pool.size, "complete feature")),
        );
    if let unstable @ 1.. = unstable.into_inner() {
        imputed.warnings.push(format!(
            "the fit is unstable for {}, as it is where a feature has about k values; {REMEDY}",
            counted(unstable, "fill")
        ));
    }
    let imputed = warn_of_far_fills(imputed, table, layout.learnt, REMEDY);
    Ok(if training.is_some() { imputed } else { pool.note(imputed) })
}

/// One regression.
struct Fit {
    /// V S (S² + ridge)^-1, without the singular values that are dropped; or R^-1, where A = Q R.
    axes: Mat<f64>,
    /// U' y, or Q' y.
    projections: Vec<f64>,
}

impl Fit {
    /// Of `row` on the rows `found`, over the columns `seen`. None if there is nothing to regress on.
    fn new(
        table: View,
        row: usize,
        seen: &[usize],
        found: &[Neighbour],
        ridge: f64,
        run: &Run,
    ) -> Option<Self> {
        if found.is_empty() {
            return None;
        }
        // A, then y.
        let mut columns = Vec::with_capacity((found.len() + 1) * seen.len());
        for values in found.iter().map(|one| one.index).chain([row]).map(|row| table.row(row)) {
            columns.extend(seen.iter().map(|&col| values[col]));
        }
        let quick = (ridge == 0.0 && seen.len() >= found.len()).then(|| {
            run.simd().vectorize(
                #[inline(always)]
                || Self::by_gram_schmidt(columns.clone(), found.len()),
            )
        });
        quick.flatten().or_else(|| Self::by_svd(&columns, found.len(), ridge))
    }

    /// None unless A is well-conditioned. Taking y along makes modified Gram-Schmidt stable (Björck 1967).
    #[inline(always)]
    fn by_gram_schmidt(mut columns: Vec<f64>, count: usize) -> Option<Self> {
        let length = columns.len() / (count + 1);
        let size = dot(&columns[..count * length], &columns).sqrt();
        let (mut axes, mut projections) = (Mat::<f64>::identity(count, count), vec![]);
        for axis in 0..count {
            let (own, later) = columns[axis * length..].split_at_mut(length);
            let scale = dot(own, own).sqrt().recip();
            own.iter_mut().chain(axes.col_as_slice_mut(axis)).for_each(|value| *value *= scale);
            for (other, column) in (axis + 1..).zip(later.chunks_exact_mut(length)) {
                let overlap = dot(own, column);
                add_scaled(column, -overlap, own);
                if other < count {
                    (0..=axis).for_each(|at| axes[(at, other)] -= overlap * axes[(at, axis)]);
                } else {
                    projections.push(overlap);
                }
            }
        }
        (size * axes.norm_l2() < MOST_CONDITION).then_some(Self { axes, projections })
    }

    fn by_svd(columns: &[f64], count: usize, ridge: f64) -> Option<Self> {
        let (design, values) = columns.split_at(columns.len() / (count + 1) * count);
        let svd = MatRef::from_column_major_slice(design, values.len(), count).thin_svd().ok()?;
        let singular = svd.S().column_vector();
        let rank = singular.iter().filter(|&&value| value > f64::EPSILON.sqrt() * singular[0]).count();
        let scale = |axis: usize| 1.0 / (singular[axis] + ridge / singular[axis]);
        let project = |axis| svd.U().col(axis).iter().zip(values).map(|(u, value)| u * value).sum();
        Some(Self {
            axes: Mat::from_fn(count, rank, |one, axis| svd.V()[(one, axis)] * scale(axis)),
            projections: (0..rank).map(project).collect(),
        })
    }

    /// The fill and its leverage.
    fn predict(&self, values: &[f64]) -> (f64, f64) {
        self.projections.iter().enumerate().fold((0.0, 0.0), |(fill, leverage), (axis, projection)| {
            let weight = dot(self.axes.col_as_slice(axis), values);
            (fill + weight * projection, leverage + weight * weight)
        })
    }
}

#[cfg(test)]
mod tests {
    use faer::linalg::solvers::Solve;

    use super::*;
    use crate::Matrix;
    use crate::knn::twins::naive_correlation;
    use crate::survey::Survey;
    use crate::testing::{assert_close, seeded, table, tables};

    /// A full sort, and the normal equations, which the ridge keeps regular.
    fn naive(table: View, k: usize, ridge: f64) -> Matrix {
        let pool = Pool::of(table, &Survey::of(table), 2 * k);
        let (values, mut filled) = (pool.values.view(), pool.values.clone());
        for &row in pool.others() {
            let (seen, gaps): (Vec<usize>, Vec<_>) =
                (0..table.cols()).partition(|&col| !table.at(row, col).is_nan());
            let strength = |other| naive_correlation(table.row(row), values.row(other)).map_or(1.0, f64::abs);
            let mut near: Vec<_> = pool.members().iter().map(|&other| (strength(other), other)).collect();
            near.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            near.truncate(k);
            let at =
                |cols: &[usize]| Mat::from_fn(cols.len(), near.len(), |a, b| values.at(near[b].1, cols[a]));
            let (a, y) = (at(&seen), Mat::from_fn(seen.len(), 1, |a, _| table.at(row, seen[a])));
            let normal =
                a.transpose() * &a + faer::Scale(ridge) * Mat::<f64>::identity(near.len(), near.len());
            let fills = at(&gaps) * normal.partial_piv_lu().solve(a.transpose() * &y);
            for (place, &col) in gaps.iter().enumerate() {
                filled.row_mut(row)[col] = if seen.len() == 1 { y[(0, 0)] } else { fills[(place, 0)] };
            }
        }
        filled
    }

    #[test]
    fn both_decompositions_give_one_fill_and_leverage_until_a_feature_repeats() {
        for (count, length) in [(1, 1), (4, 4), (10, 37)] {
            let (columns, at) =
                (table(count + 1, length, 0.0, 1).into_vec(), table(1, count, 0.0, 2).into_vec());
            let fits = [Fit::by_gram_schmidt(columns.clone(), count), Fit::by_svd(&columns, count, 0.0)];
            let [quick, full]: [[f64; 2]; 2] = fits.map(|fit| fit.unwrap().predict(&at).into());
            assert_close(&quick, &full, 1e-9);
            assert!(Fit::by_gram_schmidt([&columns[..length], &columns].concat(), count + 1).is_none());
        }
    }

    proptest::proptest! {
        #![proptest_config(seeded(24))]
        #[test]
        fn fills_match_the_naive_twin(table in tables(1..200, 1..30), k in 1..14usize, ridge in 0.01..2.0) {
            let filled = lls(table.view(), &LlsOptions { k, ridge, training: None }, &Run::default()).unwrap().values;
            assert_close(filled.view().as_slice(), naive(table.view(), k, ridge).view().as_slice(), 1e-7);
        }
    }
}
