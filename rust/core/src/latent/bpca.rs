//! Bayesian PCA (Oba 2003), by the variational steps that pcaMethods runs.
//!
//! There are N centred observations y of d variables, loadings W (d x q), a noise precision tau, the loadings'
//! covariance S and their prior precisions alpha. With R = I + tau W'W + S, and Wm the rows of W at its gaps, each
//! observation has C = (R - tau Wm'Wm)^-1, scores x = tau C W'y (gaps as 0) and gaps Wm x. T is the mean of y x',
//! plus Wm C on the missing rows, and s the mean of |y|^2 + gaps / tau + tr(Wm C Wm'). Then
//!
//! ```text
//! D = R^-1 + tau T'W R^-1 + diag(alpha) / N     W = T D^-1     tau = d / (s - tr(T'W))
//! S = D^-1 d / N                                alpha = d / (tau diag(W'W) + diag(S))
//! ```
//!
//! With many components, C is too dear. By Woodbury's identity the same T and s follow from the E-step of a normal
//! with covariance I / tau + W (I + S)^-1 W': if M is its mean of E[y y'], T = tau M W R^-1 and s = tr(M).
//! Each step takes the cheaper of the two ways, and drops the components that the prior has driven to zero.
//! With hundreds of components even that is too slow, and [`spectral`] goes straight to where these steps end.

use faer::{Mat, MatMut, MatRef, Scale};
use rayon::prelude::*;

use super::conditional::{Normal, SQUARES};
use super::eigen::{Axes, principal_axes};
use super::gaps::{Gaps, Row, into_table, moments, standardise};
use super::inverse::Inverse;
use super::linalg::{add_to_diagonal, as_faer, gram, inverse, multiply, product, symmetric_product, total};
use super::{Components, Convergence, breakdown, spectral};
use crate::error::require;
use crate::simd::slices::{add_scaled, dot};
use crate::survey::Survey;
use crate::{Along, Detail, Imputed, Matrix, Result, Run, View};

/// The least noise variance, as a share of the data's: a table of exactly low rank has none.
pub(super) const LEAST_NOISE: f64 = 1e-8;
/// A component whose tau w'w is below this has no effect in float64, and can only shrink further.
const VANISHED: f64 = 1e-18;
/// From this many components on, a hundred steps take over ten seconds on a table of some thousand features.
const MANY: usize = 256;
/// The steps between two looks at the noise precision.
const STEPS_PER_TEST: usize = 10;
/// What the progress expects at first: few components settle soon, and many seldom within the most steps.
const USUAL_STEPS: f64 = 30.0;

/// The options of [`bpca`].
#[derive(Debug, Clone, PartialEq)]
pub struct BpcaOptions {
    /// The number of components; by default one less than the shorter side of the table.
    pub components: Option<usize>,
    /// The fit stops when log10 of the noise precision moves less than this in 10 steps. With 256 components
    /// or more, it stops when the fills' mean squared change is this share of the noise variance, and only 0 takes
    /// pcaMethods' steps.
    pub tolerance: f64,
    /// The most steps.
    pub max_steps: usize,
    /// The observations.
    pub along: Along,
}

impl Default for BpcaOptions {
    fn default() -> Self {
        Self { components: None, tolerance: 1e-4, max_steps: 100, along: Along::Features }
    }
}

/// Fills gaps with scores times loadings. The details are `components`, `components_kept`, `steps` and
/// `noise_sd`.
pub fn bpca(table: View, options: &BpcaOptions, run: &Run) -> Result<Imputed> {
    let BpcaOptions { tolerance, max_steps, along, .. } = *options;
    require(tolerance >= 0.0, "tolerance", "at least 0", tolerance)?;
    require(max_steps > 0, "max_steps", "at least 1", max_steps)?;
    let components = Components::new(options.components, table)?;
    Survey::of_usable(table)?;
    let mut data = along.orient(table);
    let size = data.view().cols();
    run.reserve(8.0 * 2.0 * SQUARES * size as f64 * components.count as f64, "bpca with so many components")?;
    let (gaps, columns) = (Gaps::of(data.view()), moments(data.view(), Along::Samples, run)?);
    // The model follows a common scale, so the data are given a mean square of 1.
    let scale =
        (columns.iter().map(|column| column.squares).sum::<f64>() / table.as_slice().len() as f64).sqrt();
    standardise(&mut data, |_, col| (columns[col].mean, scale));

    let fit = if gaps.total() == 0 || scale == 0.0 {
        Fit { steps: 0, noise: f64::NAN, components: 0 }
    } else if components.count >= MANY && tolerance > 0.0 {
        spectral::fit(&mut data, &gaps, components.count, (tolerance, max_steps), run)?
    } else {
        fit(&mut data, &gaps, components.count, (tolerance, max_steps), run)?
    };
    gaps.update(&mut data, |_, col, value| columns[col].mean + scale * value);
    let fate = format!("got the only value of their {}, as none has any spread", along.across().noun());
    let imputed = Imputed::new(into_table(data, table, along)).noting(
        if scale > 0.0 { 0 } else { gaps.total() },
        "cell",
        &fate,
    );
    Ok(components
        .report(imputed)
        .with("components_kept", Detail::Count(fit.components))
        .with("steps", Detail::Count(fit.steps))
        .with("noise_sd", Detail::Number(scale * fit.noise.sqrt())))
}

/// How a fit ended.
pub(super) struct Fit {
    pub steps: usize,
    /// 1 / tau.
    pub noise: f64,
    /// Those that the prior left.
    pub components: usize,
}

/// Fills the gaps of centred `data`, which hold 0, by pcaMethods' steps.
fn fit(
    data: &mut Matrix,
    gaps: &Gaps,
    components: usize,
    (tolerance, max_steps): (f64, usize),
    run: &Run,
) -> Result<Fit> {
    let mut model = Model::start(data.view(), components, run)?;
    let (mut steps, mut earlier_tau, mut pace) = (0, f64::INFINITY, run.pace());
    let mut convergence = Convergence::new(USUAL_STEPS + components as f64, tolerance, max_steps);
    let (shorter, cells) = (data.view().rows().min(data.view().cols()), data.view().as_slice().len());
    pace.add_done(shorter as f64 * cells as f64 / 8.0);
    let to_scores = loop {
        model.drop_vanished();
        let (by_covariance, work) = cheaper_way(data.view(), gaps, model.loadings.ncols());
        // The test looks back over its steps, and so notices that much later.
        let expected = (steps + 1 + convergence.later_steps() as usize + STEPS_PER_TEST / 2)
            .next_multiple_of(STEPS_PER_TEST);
        let (part, before) =
            (pace.next(work, work * (expected.min(max_steps) - steps - 1) as f64), model.tau);
        let to_scores = model.step(data, gaps, by_covariance, &part)?;
        steps += 1;
        convergence.record(STEPS_PER_TEST as f64 * (model.tau / before).log10().abs());
        part.finish()?;
        let settled = steps % STEPS_PER_TEST == 0
            && (model.tau / std::mem::replace(&mut earlier_tau, model.tau)).log10().abs() < tolerance;
        if settled || steps == max_steps {
            break to_scores;
        }
    };
    let scores = product(to_scores.transpose(), as_faer(data.view()).transpose(), run)?;
    let loadings = model.loadings.transpose().to_owned();
    gaps.update(data, |row, col, _| dot(scores.col_as_slice(row), loadings.col_as_slice(col)));
    let components = (0..model.alpha.len()).filter(|&col| model.strength(col) > VANISHED).count();
    Ok(Fit { steps, noise: model.tau.recip(), components })
}

/// Whether to go by the covariance, and that way's rough count of operations. A covariance much larger than the
/// table is never held.
fn cheaper_way(data: View, gaps: &Gaps, components: usize) -> (bool, f64) {
    let (count, size, q) = (data.rows() as f64, data.cols() as f64, components as f64);
    let (mut by_covariance, mut by_scores) = (size * size * (count / 8.0 + size), 0.0);
    for missing in gaps.counts().map(|missing| missing as f64) {
        let block = missing.min(size - missing);
        by_covariance += block * (block * (block / 2.0 + 20.0) + size);
        by_scores += q * (q * (q / 2.0 + 20.0 + missing) + 2.0 * size + 10.0 * missing) + 1000.0;
    }
    let is_cheaper = by_covariance < by_scores && size <= (2.0 * count).max(256.0);
    (is_cheaper, q * q * (q + size) + if is_cheaper { by_covariance } else { by_scores })
}

#[derive(Clone)]
struct Model {
    loadings: Mat<f64>,
    tau: f64,
    /// S.
    uncertainty: Mat<f64>,
    alpha: Vec<f64>,
}

/// T and s, before they are divided by N.
type Sums = (Mat<f64>, f64);

impl Model {
    fn start(data: View, components: usize, run: &Run) -> Result<Self> {
        let Axes { values, vectors } = principal_axes(as_faer(data), components, run)?;
        let (divisor, size) = ((data.rows() - 1) as f64, data.cols());
        let rest = (dot(data.as_slice(), data.as_slice()) - values.iter().sum::<f64>()) / divisor;
        let tau = rest.max(LEAST_NOISE).recip();
        Ok(Self {
            loadings: Mat::from_fn(size, values.len(), |row, col| {
                vectors[(row, col)] * (values[col] / divisor).sqrt()
            }),
            tau,
            uncertainty: Mat::identity(values.len(), values.len()),
            alpha: values.iter().map(|value| size as f64 * divisor / (tau * value)).collect(),
        })
    }

    /// tau w'w.
    fn strength(&self, component: usize) -> f64 {
        self.tau * dot(self.loadings.col_as_slice(component), self.loadings.col_as_slice(component))
    }

    fn drop_vanished(&mut self) {
        let kept: Vec<usize> =
            (0..self.alpha.len()).filter(|&col| col == 0 || self.strength(col) > VANISHED).collect();
        if kept.len() < self.alpha.len() {
            self.loadings =
                Mat::from_fn(self.loadings.nrows(), kept.len(), |row, col| self.loadings[(row, kept[col])]);
            self.uncertainty =
                Mat::from_fn(kept.len(), kept.len(), |row, col| self.uncertainty[(kept[row], kept[col])]);
            self.alpha = kept.iter().map(|&col| self.alpha[col]).collect();
        }
    }

    /// Fills the gaps of `data` and updates the model. Returns tau W R^-1, which gives this step's scores from `data`.
    fn step(&mut self, data: &mut Matrix, gaps: &Gaps, by_covariance: bool, run: &Run) -> Result<Mat<f64>> {
        let (count, size) = (data.view().rows() as f64, data.view().cols() as f64);
        let invert =
            |matrix: &Mat<f64>| run.check().and_then(|()| inverse(matrix.as_ref()).ok_or_else(breakdown));
        let mut prior = self.uncertainty.clone();
        add_to_diagonal(&mut prior, |_| 1.0);
        let r = Scale(self.tau) * gram(self.loadings.as_ref(), run)? + &prior;
        let (r_inverse, prior_inverse) = rayon::join(|| invert(&r), || by_covariance.then(|| invert(&prior)));
        let r_inverse = r_inverse?;
        let to_scores = Scale(self.tau) * product(self.loadings.as_ref(), r_inverse.as_ref(), run)?;
        let (mut t, s) = match prior_inverse {
            Some(prior_inverse) => self.sums_by_covariance(data, gaps, &prior_inverse?, &to_scores, run)?,
            None => self.sums_by_scores(data, gaps, &r, run)?,
        };
        t *= Scale(1.0 / count);
        let mut d = symmetric_product(t.transpose(), to_scores.as_ref(), run)? + r_inverse;
        add_to_diagonal(&mut d, |col| self.alpha[col] / count);
        let d_inverse = invert(&d)?;
        self.loadings = product(t.as_ref(), d_inverse.as_ref(), run)?;
        let explained: f64 =
            (0..t.ncols()).map(|col| dot(t.col_as_slice(col), self.loadings.col_as_slice(col))).sum();
        self.tau = ((s / count - explained) / size).max(LEAST_NOISE).recip();
        self.uncertainty = Scale(size / count) * d_inverse;
        self.alpha =
            (0..t.ncols()).map(|col| size / (self.strength(col) + self.uncertainty[(col, col)])).collect();
        Ok(to_scores)
    }

    fn sums_by_covariance(
        &self,
        data: &mut Matrix,
        gaps: &Gaps,
        prior_inverse: &Mat<f64>,
        to_scores: &Mat<f64>,
        run: &Run,
    ) -> Result<Sums> {
        let size = data.view().cols();
        let weighted = product(self.loadings.as_ref(), prior_inverse.as_ref(), run)?;
        let mut covariance = symmetric_product(weighted.as_ref(), self.loadings.transpose(), run)?;
        add_to_diagonal(&mut covariance, |_| 1.0 / self.tau);
        let normal = Normal::new(vec![0.0; size], covariance).ok_or_else(breakdown)?;
        let mut second_moments = normal.complete(data, gaps, run)?.ok_or_else(breakdown)?;
        second_moments += gram(as_faer(data.view()), run)?;
        let trace = (0..size).map(|col| second_moments[(col, col)]).sum();
        Ok((product(second_moments.as_ref(), to_scores.as_ref(), run)?, trace))
    }

    fn sums_by_scores(&self, data: &mut Matrix, gaps: &Gaps, r: &Mat<f64>, run: &Run) -> Result<Sums> {
        // Each hand has a T of its own.
        let hands = (data.view().rows() / r.nrows()).clamp(4, 16) & !3;
        let of_hand = |mut rows: Vec<Row>| {
            run.simd().vectorize(
                #[inline(always)]
                || self.sum_rows(&mut rows, r, run),
            )
        };
        let sums: Vec<Sums> = gaps.deal(data, hands).into_par_iter().map(of_hand).collect::<Result<_>>()?;
        let s = sums.iter().map(|sums| sums.1).sum();
        Ok((total(sums.into_iter().map(|sums| sums.0)).ok_or_else(breakdown)?, s))
    }

    #[inline(always)]
    fn sum_rows(&self, rows: &mut [Row], r: &Mat<f64>, run: &Run) -> Result<Sums> {
        let (w, tau, q) = (&self.loadings, self.tau, r.nrows());
        let (mut t, mut s) = (Mat::zeros(w.nrows(), q), 0.0);
        let (mut c, mut square, mut at_gaps, mut weighted) =
            (Inverse::new(run.simd()), vec![0.0; q * q], vec![], vec![]);
        let (mut projections, mut scores, mut fills) = (vec![0.0; q], vec![], vec![]);
        for pattern in rows.chunk_by_mut(|a, b| a.0 == b.0) {
            run.check()?;
            let (gaps, count, m) = (pattern[0].0, pattern.len() as f64, pattern[0].0.len());
            // Wm and Wm C, column after column.
            at_gaps.clear();
            (0..q)
                .map(|col| w.col_as_slice(col))
                .for_each(|column| at_gaps.extend(gaps.iter().map(|&gap| column[gap])));
            weighted.resize(m * q, 0.0);
            thin_gram(&at_gaps, q, &mut square);
            let write = |col: usize, row: &mut [f64]| {
                row.copy_from_slice(&r.col_as_slice(col)[..=col]);
                add_scaled(row, -tau, &square[col * q..]);
            };
            if !c.compute(q, 0.0, write) {
                return Err(breakdown());
            }
            for col in 0..q {
                for (other, &entry) in c.row(col).iter().enumerate() {
                    (square[col * q + other], square[other * q + col]) = (entry, entry);
                }
            }
            thin_product(&at_gaps, q, &square, &mut weighted);
            s += count * (m as f64 / tau + dot(&weighted, &at_gaps));
            for col in 0..q {
                let column = t.col_as_slice_mut(col);
                gaps.iter().zip(&weighted[col * m..]).for_each(|(&gap, entry)| column[gap] += count * entry);
            }
            for (_, values, _) in pattern {
                gaps.iter().for_each(|&gap| values[gap] = 0.0);
                for (col, projection) in projections.iter_mut().enumerate() {
                    *projection = tau * dot(w.col_as_slice(col), values);
                }
                c.apply(&projections, &mut scores);
                fills.clear();
                fills.resize(m, 0.0);
                for (col, &score) in scores.iter().enumerate() {
                    add_scaled(&mut fills, score, &at_gaps[col * m..]);
                }
                gaps.iter().zip(&fills).for_each(|(&gap, &fill)| values[gap] = fill);
                for (col, &score) in scores.iter().enumerate() {
                    add_scaled(t.col_as_slice_mut(col), score, values);
                }
                s += dot(values, values);
            }
        }
        Ok((t, s))
    }
}

/// Up to this many columns, plain loops beat the set-up of a blocked product.
const FEW: usize = 6;

/// The upper triangle, at least, of `a' a`. Both have `cols` columns, stored one after the other.
#[inline(always)]
fn thin_gram(a: &[f64], cols: usize, gram: &mut [f64]) {
    let rows = a.len() / cols;
    if cols > FEW {
        let a = MatRef::from_column_major_slice(a, rows, cols);
        return multiply(MatMut::from_column_major_slice_mut(gram, cols, cols), a.transpose(), a);
    }
    for col in 0..cols {
        for other in 0..=col {
            gram[col * cols + other] = dot(&a[col * rows..][..rows], &a[other * rows..]);
        }
    }
}

/// `a square`, stored as in [`thin_gram`].
#[inline(always)]
fn thin_product(a: &[f64], cols: usize, square: &[f64], product: &mut [f64]) {
    let rows = a.len() / cols;
    if cols > FEW {
        let (a, square) = (
            MatRef::from_column_major_slice(a, rows, cols),
            MatRef::from_column_major_slice(square, cols, cols),
        );
        return multiply(MatMut::from_column_major_slice_mut(product, rows, cols), a, square);
    }
    product.fill(0.0);
    for col in 0..cols {
        for other in 0..cols {
            add_scaled(&mut product[col * rows..][..rows], square[col * cols + other], &a[other * rows..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, seeded, tables};

    proptest::proptest! {
        #![proptest_config(seeded(32))]
        #[test]
        fn both_ways_take_the_same_steps(mut data in tables(30..80, 2..20), components in 1usize..19) {
            let (gaps, run) = (Gaps::of(data.view()), Run::default());
            standardise(&mut data, |_, _| (20.0, 3.0));
            let start = Model::start(data.view(), components.min(data.view().cols() - 1), &run).unwrap();
            let [(one, filled), (other, expected)] = [true, false].map(|by_covariance| {
                let (mut model, mut data) = (start.clone(), data.clone());
                (0..3).for_each(|_| drop(model.step(&mut data, &gaps, by_covariance, &run).unwrap()));
                (model, data.into_vec())
            });
            assert_close(&filled, &expected, 1e-8);
            assert_close(&[one.tau], &[other.tau], 1e-8);
            assert!((one.loadings - other.loadings).norm_max() < 1e-8);
        }
    }
}
