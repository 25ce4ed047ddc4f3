//! Sequential imputation (Verboven, Vanden Branden and Goos 2007).
//!
//! A pool starts as the complete features, and the others follow by their number of gaps. Each gets its conditional
//! mean under the pool's mean and samples x samples covariance, and joins both. While the n features of the pool are
//! no more than the samples, 0.01 is added to the diagonal.
//!
//! Until then the fill is a ridge regression, which is solved among the n features. From then on, with z the centred
//! feature, m its gaps, o its observed cells and P the inverse of the scatter matrix:
//!
//! ```text
//! z_m = -P_mm^-1 P_mo z_o        P <- P - P z z' P / (1 + 1/n + z' P z)
//! ```
//!
//! So a feature costs samples², and the square matrices are never larger than the table's shorter side.

use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef, Side};
use rayon::prelude::*;

use super::breakdown;
use super::linalg::{add_to_diagonal, gram, inverse};
use crate::imputed::counted;
use crate::pool::Pool;
use crate::runaway::{MOST_LEVERAGE, warn_of_far_fills};
use crate::simd::slices::{add_scaled, dot};
use crate::survey::Survey;
use crate::{Imputed, Result, Run, View};

/// What is added to the diagonal of a singular covariance.
const RIDGE: f64 = 0.01;
/// A variance below this share of the total is rounding noise.
const NOISE: f64 = 1e-12;
/// Updates magnify the rounding of P by as much as they shrink it. Beyond this factor it is inverted afresh.
const MOST_SHRINKAGE: f64 = 1e4;
/// The cells of P that are worth a task of their own.
const TASK_CELLS: usize = 1 << 16;
/// The square matrices held at once.
const SQUARES: f64 = 6.0;
const REMEDY: &str = "mle and bpca fit the same kind of model on all features at once";

/// Fills feature after feature with its conditional mean, given those that are complete by then.
pub fn imp_seq(table: View, run: &Run) -> Result<Imputed> {
    let (rows, samples) = (table.rows(), table.cols());
    let survey = Survey::of_usable(table)?;
    run.reserve(8.0 * SQUARES * (rows.min(samples) as f64).powi(2), "imp_seq")?;
    // Twice the samples is safely past the point where the covariance is nearly singular.
    let pool = Pool::of(table, &survey, 2 * samples);
    let (mut filled, steps) = (pool.values.clone(), run.steps(pool.others().len()));
    let gather =
        |values: View, rows: &[usize]| Mat::from_fn(samples, rows.len(), |s, at| values.at(rows[at], s));
    let gaps_of = |row: usize| (0..samples).filter(|&col| table.at(row, col).is_nan()).collect::<Vec<_>>();

    let regular_from = (samples + 1).clamp(pool.size, rows);
    if pool.size < regular_from {
        let mut few = FewFeatures::new(gather(filled.view(), pool.members()), run)?;
        for &row in &pool.order[pool.size..regular_from] {
            few.admit(filled.row_mut(row), &gaps_of(row), run)?;
            steps.advance(1)?;
        }
    }
    let (mut unstable, mut singular) = (0, 0);
    if regular_from < rows {
        let mut many = ManyFeatures::new(gather(filled.view(), &pool.order[..regular_from]), run)?;
        for &row in &pool.order[regular_from..] {
            // With two degrees of freedom or fewer, the error of a fill has no finite variance.
            let (gaps, barely_regular) = (gaps_of(row), many.count <= samples + 2);
            let leverage = many.admit(filled.row_mut(row), &gaps, run)?;
            if many.has_ridge {
                singular += gaps.len();
            } else if barely_regular || leverage > MOST_LEVERAGE {
                unstable += gaps.len();
            }
            steps.advance(1)?;
        }
    }
    if !filled.view().as_slice().iter().all(|value| value.is_finite()) {
        return Err(breakdown());
    }
    let fate = format!(
        "met a singular covariance, as samples that repeat give, so {RIDGE} was added to its diagonal"
    );
    let mut imputed = pool.note(Imputed::new(filled)).noting(singular, "cell", &fate);
    if unstable > 0 {
        imputed.warnings.push(format!(
            "the fit is unstable for {}: the covariance was nearly singular, as it is while the complete features \
             barely outnumber the samples; {REMEDY}",
            counted(unstable, "fill")
        ));
    }
    Ok(warn_of_far_fills(imputed, table, table, REMEDY))
}

/// Centres features, which are columns, and gives their mean.
fn centre(features: &mut Mat<f64>) -> Vec<f64> {
    let (mut mean, count) = (vec![0.0; features.nrows()], features.ncols());
    (0..count).for_each(|at| add_scaled(&mut mean, 1.0, features.col_as_slice(at)));
    mean.iter_mut().for_each(|sum| *sum /= count as f64);
    (0..count).for_each(|at| add_scaled(features.col_as_slice_mut(at), -1.0, &mean));
    mean
}

/// [`RIDGE`] on the scale of a scatter matrix of `count` features, or more if rounding would swallow that.
fn ridge(count: usize, scatter: MatRef<f64>) -> f64 {
    (RIDGE * (count - 1) as f64).max(NOISE * scatter.diagonal().column_vector().sum())
}

/// None unless `matrix` is positive definite.
fn solve(matrix: &Mat<f64>, vector: &[f64]) -> Option<Vec<f64>> {
    let mut solution = vector.to_vec();
    let column = faer::MatMut::from_column_major_slice_mut(&mut solution, vector.len(), 1);
    matrix.llt(Side::Lower).ok()?.solve_in_place(column);
    Some(solution)
}

/// A pool of no more features than samples.
struct FewFeatures {
    origin: Vec<f64>,
    /// The features less `origin`, as columns.
    features: Mat<f64>,
    /// Their products with each other.
    products: Mat<f64>,
}

impl FewFeatures {
    fn new(mut features: Mat<f64>, run: &Run) -> Result<Self> {
        let origin = centre(&mut features);
        Ok(Self { origin, products: gram(features.as_ref(), run)?, features })
    }

    fn admit(&mut self, values: &mut [f64], gaps: &[usize], run: &Run) -> Result<()> {
        let (count, n) = (self.features.ncols(), self.features.ncols() as f64);
        let mut own: Vec<f64> =
            values.iter().zip(&self.origin).map(|(value, origin)| value - origin).collect();
        gaps.iter().for_each(|&gap| own[gap] = 0.0);
        let at_gaps = Mat::from_fn(gaps.len(), count, |gap, at| self.features[(gaps[gap], at)]);
        let mut system = &self.products - gram(at_gaps.as_ref(), run)?;
        // Taking out the means of rows and columns centres the features on the pool's present mean.
        let means = centre(&mut system);
        let overall = means.iter().sum::<f64>() / n;
        for (at, mean) in means.iter().enumerate() {
            system.col_as_slice_mut(at).iter_mut().for_each(|entry| *entry -= mean - overall);
        }
        let ridge = ridge(count, self.products.as_ref());
        add_to_diagonal(&mut system, |_| ridge);
        let mut products: Vec<f64> = (0..count).map(|at| dot(self.features.col_as_slice(at), &own)).collect();
        let shift = products.iter().sum::<f64>() / n - overall;
        let given: Vec<f64> =
            products.iter().zip(&means).map(|(product, mean)| product - mean - shift).collect();
        let weights = solve(&system, &given).ok_or_else(breakdown)?;

        let (mut fills, even) = (vec![0.0; gaps.len()], (1.0 - weights.iter().sum::<f64>()) / n);
        (0..count).for_each(|at| add_scaled(&mut fills, weights[at] + even, at_gaps.col_as_slice(at)));
        for (&gap, &fill) in gaps.iter().zip(&fills) {
            (own[gap], values[gap]) = (fill, self.origin[gap] + fill);
        }
        (0..count).for_each(|at| products[at] += dot(at_gaps.col_as_slice(at), &fills));
        products.push(dot(&own, &own));
        self.products.resize_with(count + 1, count + 1, |a, b| products[a.min(b)]);
        self.features.resize_with(own.len(), count + 1, |sample, _| own[sample]);
        Ok(())
    }
}

/// A pool of more features than samples.
struct ManyFeatures {
    count: usize,
    mean: Vec<f64>,
    /// The scatter matrix is this, plus v v' for each vector v in `joined`.
    scatter: Mat<f64>,
    joined: Vec<f64>,
    /// P is this, less v v' for the vector `owed`, which the next pass over it takes off.
    precision: Vec<f64>,
    owed: Vec<f64>,
    /// The factor by which the updates may have shrunk P.
    shrinkage: f64,
    has_ridge: bool,
}

impl ManyFeatures {
    fn new(mut features: Mat<f64>, run: &Run) -> Result<Self> {
        Ok(Self {
            count: features.ncols(),
            mean: centre(&mut features),
            scatter: gram(features.transpose(), run)?,
            joined: vec![],
            precision: vec![],
            owed: vec![],
            shrinkage: f64::INFINITY,
            has_ridge: false,
        })
    }

    fn invert(&mut self, force_ridge: bool, run: &Run) -> Result<()> {
        let size = self.mean.len();
        self.scatter +=
            gram(MatRef::from_row_major_slice(&self.joined, self.joined.len() / size, size), run)?;
        self.joined.clear();
        let is_regular =
            |p: &Mat<f64>| (0..size).all(|at| NOISE * p[(at, at)] * self.scatter[(at, at)] < 1.0);
        let plain = inverse(self.scatter.as_ref()).filter(|p| !force_ridge && is_regular(p));
        self.has_ridge = plain.is_none();
        let with_ridge = || {
            let (mut scatter, ridge) = (self.scatter.clone(), ridge(self.count, self.scatter.as_ref()));
            add_to_diagonal(&mut scatter, |_| ridge);
            inverse(scatter.as_ref())
        };
        let precision = plain.or_else(with_ridge).ok_or_else(breakdown)?;
        self.precision = (0..size).flat_map(|at| precision.col_as_slice(at)).copied().collect();
        (self.owed, self.shrinkage) = (vec![0.0; size], 1.0);
        Ok(())
    }

    /// Fills the gaps of `centred`, which hold 0, and gives P times it. None if rounding has spoilt P.
    fn condition(&mut self, centred: &mut [f64], gaps: &[usize], run: &Run) -> Option<Vec<f64>> {
        let (size, owed) = (centred.len(), &self.owed);
        let settle_and_multiply = |(row, &own): (&mut [f64], &f64)| {
            run.simd().vectorize(
                #[inline(always)]
                || {
                    add_scaled(row, -own, owed);
                    dot(row, centred)
                },
            )
        };
        let rows = self.precision.par_chunks_exact_mut(size).zip(owed).with_min_len(TASK_CELLS / size + 1);
        let mut product: Vec<f64> = rows.map(settle_and_multiply).collect();
        let row = |gap: usize| &self.precision[gap * size..][..size];
        let block = Mat::from_fn(gaps.len(), gaps.len(), |a, b| row(gaps[b])[gaps[a]]);
        let fills = solve(&block, &gaps.iter().map(|&gap| -product[gap]).collect::<Vec<_>>())?;
        for (&gap, fill) in gaps.iter().zip(fills) {
            centred[gap] = fill;
            add_scaled(&mut product, fill, row(gap));
        }
        Some(product)
    }

    /// Gives the leverage of the fills.
    fn admit(&mut self, values: &mut [f64], gaps: &[usize], run: &Run) -> Result<f64> {
        if self.shrinkage > MOST_SHRINKAGE || self.shrinkage.is_nan() {
            self.invert(false, run)?;
        }
        let mut centred: Vec<f64> = values.iter().zip(&self.mean).map(|(value, mean)| value - mean).collect();
        gaps.iter().for_each(|&gap| centred[gap] = 0.0);
        self.owed = match self.condition(&mut centred, gaps, run) {
            Some(product) => product,
            None => {
                self.invert(true, run)?;
                self.condition(&mut centred, gaps, run).ok_or_else(breakdown)?
            }
        };
        gaps.iter().for_each(|&gap| values[gap] = self.mean[gap] + centred[gap]);

        let (n, leverage) = (self.count as f64, dot(&centred, &self.owed).abs());
        let (weight, scale) = ((n / (n + 1.0)).sqrt(), (1.0 + 1.0 / n + leverage).sqrt().recip());
        self.owed.iter_mut().for_each(|entry| *entry *= scale);
        self.joined.extend(centred.iter().map(|value| weight * value));
        add_scaled(&mut self.mean, 1.0 / (n + 1.0), &centred);
        self.count += 1;
        self.shrinkage *= 1.0 + leverage;
        Ok(leverage)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Matrix;
    use crate::testing::{assert_close, seeded, table, tables};

    /// The mean and covariance afresh for every feature.
    fn naive(table: View) -> Matrix {
        let samples = table.cols();
        let Pool { mut values, order, size, .. } = Pool::of(table, &Survey::of(table), 2 * samples);
        for (n, &row) in order.iter().enumerate().skip(size) {
            let at = |turn: usize, col: usize| values.view().at(order[turn], col);
            let mean: Vec<f64> =
                (0..samples).map(|col| (0..n).map(|turn| at(turn, col) / n as f64).sum()).collect();
            let centred = Mat::from_fn(n, samples, |turn, col| at(turn, col) - mean[col]);
            let mut covariance = centred.transpose() * &centred * faer::Scale(1.0 / (n - 1) as f64);
            add_to_diagonal(&mut covariance, |_| if n <= samples { 0.01 } else { 0.0 });
            let (seen, gaps): (Vec<usize>, Vec<_>) =
                (0..samples).partition(|&col| !table.at(row, col).is_nan());
            let block =
                |rows: &[usize]| Mat::from_fn(rows.len(), seen.len(), |a, b| covariance[(rows[a], seen[b])]);
            let given = Mat::from_fn(seen.len(), 1, |a, _| table.at(row, seen[a]) - mean[seen[a]]);
            let shift = block(&gaps) * block(&seen).partial_piv_lu().solve(given);
            gaps.iter()
                .enumerate()
                .for_each(|(a, &gap)| values.row_mut(row)[gap] = mean[gap] + shift[(a, 0)]);
        }
        values
    }

    proptest::proptest! {
        #![proptest_config(seeded(40))]
        #[test]
        fn fills_match_the_naive_twin(table in tables(1..120, 1..30)) {
            let imputed = imp_seq(table.view(), &Run::default()).unwrap();
            proptest::prop_assume!(imputed.notes.iter().all(|note| !note.contains("singular")));
            assert_close(imputed.values.view().as_slice(), naive(table.view()).view().as_slice(), 1e-7);
        }
    }

    #[test]
    fn a_repeated_sample_gets_the_ridge_and_lends_its_values() {
        let complete = table(80, 6, 0.0, 1);
        let values = complete.view().iter_rows().enumerate().flat_map(|(row, values)| {
            values.iter().copied().chain([if row < 70 { values[0] } else { f64::NAN }])
        });
        let imputed = imp_seq(Matrix::new(values.collect(), 80, 7).unwrap().view(), &Run::default()).unwrap();
        assert!(imputed.notes[0].starts_with("10 cells met a singular covariance"));
        imputed.values.view().iter_rows().for_each(|row| assert!((row[6] - row[0]).abs() < 0.1));
    }
}
