//! Bayesian PCA with hundreds of components to choose from, at the cost of those that its prior keeps.
//!
//! The steps of [`super::bpca`] start with every component and shrink most of them away. Where they end, the
//! loadings lie along the eigenvectors U of M, the mean of E[y y'], and each component can be solved on its own.
//! With its eigenvalue l in units of the noise variance, and c = d / N, p = tau w'w + S is the larger root of
//!
//! ```text
//! p^2 + (1 + c - l) p + c = 0,     S = c (1 + p) / l,     signal / noise = a = (p - S) / (1 + S)
//! ```
//!
//! There is none below l = (1 + sqrt c)^2, where the eigenvalues of pure noise end. A component that is not in the
//! model yet is missing from the fills too, so it is let in once it stands out from the noise of the observed cells.
//!
//! Each step multiplies a basis by M once, and widens it when the components fill it. The scores of an observation
//! solve (1 / a + Uo'Uo) z = Uo'y by conjugate gradients, for many observations in one product. For their
//! covariance alone, Uo'Uo is taken as g I, with the g that gaps at random places give (Marchenko and Pastur 1967).

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par, Scale};
use rand::RngExt as _;
use rayon::prelude::*;

use super::bpca::{Fit, LEAST_NOISE};
use super::eigen::{Axes, principal_axes};
use super::gaps::{Gaps, Row};
use super::linalg::{as_faer, multiply, product, total};
use super::{Convergence, breakdown};
use crate::simd::slices::{add_scaled, dot};
use crate::{Matrix, Result, Run, View};

/// The observations in one product.
const BLOCK: usize = 160;
/// The width of the first basis, and the least by which it grows.
const GROWTH: usize = 48;
/// Weak components take a few multiplications to emerge from a random basis.
const FEWEST_STEPS: usize = 6;
/// Scores are solved until their error in the fit is this share of the noise variance, per component.
const SCORE_ERROR: f64 = 1e-5;
/// Scores that need more iterations go on from there in the next step.
const MOST_ITERATIONS: usize = 50;
/// The iterations of an equation in one number.
const SCALAR_ITERATIONS: usize = 100;

/// Fills the gaps of centred `data`, which hold 0, until their mean squared change is `tolerance` times the noise.
pub(super) fn fit(
    data: &mut Matrix,
    gaps: &Gaps,
    most_components: usize,
    (tolerance, max_steps): (f64, usize),
    run: &Run,
) -> Result<Fit> {
    let (count, size) = (data.view().rows(), data.view().cols());
    let missing = gaps.total() as f64 / (count * size) as f64;
    let mut model = Model { basis: Mat::zeros(size, 0), strengths: vec![], noise: 1.0 / (1.0 - missing) };
    // Real and simulated tables, a tenth to a half missing, took about this many steps on their last basis.
    let usual_steps = 2.5 + 110.0 * missing * missing;
    let (mut pace, mut convergence) = (run.pace(), Convergence::new(usual_steps, tolerance, max_steps));
    let mut steps = 0;
    loop {
        let has_widened = model.widen(data.view(), most_components, run)?;
        if has_widened {
            // New components set the fills moving again.
            convergence = Convergence::new(usual_steps, tolerance, (max_steps - steps).saturating_add(1));
        }
        let work = (model.basis.ncols() + 2 * model.strengths.len()) as f64;
        // While the basis widens at first, the steps to come are dearer than this one.
        let later_steps =
            convergence.later_steps().max(FEWEST_STEPS.min(max_steps).saturating_sub(steps) as f64);
        let later = if has_widened && steps < FEWEST_STEPS - 1 { 3.0 } else { 1.0 } * work * later_steps;
        let sums = model.complete(data, gaps, &pace.next(work, later))?;
        let change = sums.moved / (gaps.total() as f64 * model.noise);
        if steps == max_steps || steps >= FEWEST_STEPS && change < tolerance {
            return Ok(Fit { steps, noise: model.noise, components: model.strengths.len() });
        }
        if steps > 0 {
            convergence.record(change);
        }
        model.update(sums, count, missing, run)?;
        steps += 1;
    }
}

struct Model {
    /// Orthonormal columns: U, then spare directions from which further components may grow.
    basis: Mat<f64>,
    /// a, for each column of U.
    strengths: Vec<f64>,
    /// 1 / tau.
    noise: f64,
}

/// Sums over observations.
struct Sums {
    /// Of E[y y'] times the basis.
    image: Mat<f64>,
    /// Of E[y'y].
    trace: f64,
    /// Of the squared changes of the fills.
    moved: f64,
}

impl Model {
    /// Adds random directions if few are spare, and says so. They ignore the seed, since `bpca` is not random.
    fn widen(&mut self, data: View, most: usize, run: &Run) -> Result<bool> {
        let (size, width, used) = (self.basis.nrows(), self.basis.ncols(), self.strengths.len());
        if width >= most || width > used + 8 + used / 8 {
            return Ok(false);
        }
        let (added, mut rng) =
            (GROWTH.max(3 * used / 4).min(most - width), Run::default().rng(&[width as u64]));
        let mut random = Mat::from_fn(size, added, |_, _| rng.random_range(-1.0..1.0));
        // Leaning towards the data's variance saves them a step.
        let scores = product(as_faer(data), random.as_ref(), run)?;
        let weight = Scale(1.0 / (data.rows() as f64 * self.noise));
        random += weight * product(as_faer(data).transpose(), scores.as_ref(), run)?;
        for _ in 0..2 {
            let overlap = product(self.basis.transpose(), random.as_ref(), run)?;
            random -= product(self.basis.as_ref(), overlap.as_ref(), run)?;
        }
        let new = principal_axes(random.transpose(), added, run)?.vectors;
        self.basis.resize_with(size, width + new.ncols(), |row, col| new[(row, col - width)]);
        Ok(true)
    }

    /// Solves the components and the noise together. The share `missing` of each eigenvalue's noise is the
    /// model's own, and follows it.
    fn update(&mut self, sums: Sums, count: usize, missing: f64, run: &Run) -> Result<()> {
        let Axes { values, vectors } = principal_axes(sums.image.transpose(), sums.image.ncols(), run)?;
        let (count, size, before) = (count as f64, vectors.nrows() as f64, self.noise);
        let (ratio, edge) = (size / count, (1.0 + (size / count).sqrt()).powi(2));
        for _ in 0..SCALAR_ITERATIONS {
            let shift = missing * (self.noise - before);
            let mut unexplained = sums.trace / count + size * shift;
            self.strengths.clear();
            for value in values.iter().map(|square| square.sqrt() / count + shift) {
                if value <= self.noise * (missing + (1.0 - missing) * edge) {
                    break;
                }
                let level = (value / self.noise).max(edge);
                let half = (level - 1.0 - ratio) / 2.0;
                let root = half + (half * half - ratio).max(0.0).sqrt();
                let uncertainty = ratio * (1.0 + root) / level;
                unexplained -= value * (root - uncertainty) / (1.0 + root);
                self.strengths.push((root - uncertainty) / (1.0 + uncertainty));
            }
            self.noise = (unexplained / size).max(LEAST_NOISE);
        }
        self.basis = vectors;
        Ok(())
    }

    /// Sets the gaps of `data` to their conditional means.
    fn complete(&self, data: &mut Matrix, gaps: &Gaps, run: &Run) -> Result<Sums> {
        let (count, steps) = (data.view().rows(), run.steps(data.view().rows()));
        let of_hand = |mut rows: Vec<Row>| {
            let image = Mat::zeros(self.basis.nrows(), self.basis.ncols());
            let (mut sums, length) = (Sums { image, trace: 0.0, moved: 0.0 }, rows.len());
            for block in rows.chunks_mut(length.div_ceil(length.div_ceil(BLOCK).max(1)).max(1)) {
                let mut values =
                    Mat::from_fn(self.basis.nrows(), block.len(), |cell, row| block[row].1[cell]);
                self.fill(&mut values, block, run)?;
                self.add(&values, block, &mut sums);
                steps.advance(block.len())?;
            }
            Ok(sums)
        };
        // Each hand has an image of its own.
        let hands = (count / (2 * BLOCK)).clamp(4, 16) & !3;
        let sums: Vec<Sums> = gaps.deal(data, hands).into_par_iter().map(of_hand).collect::<Result<_>>()?;
        let (trace, moved) =
            sums.iter().fold((0.0, 0.0), |all, sums| (all.0 + sums.trace, all.1 + sums.moved));
        Ok(Sums {
            image: total(sums.into_iter().map(|sums| sums.image)).ok_or_else(breakdown)?,
            trace,
            moved,
        })
    }

    /// Solves the scores of `rows`, from those that their present fills give. `values` has a column for each.
    fn fill(&self, values: &mut Mat<f64>, rows: &[Row], run: &Run) -> Result<()> {
        let (strengths, size) = (&self.strengths, self.basis.nrows());
        let axes = self.basis.subcols(0, strengths.len());
        let mut scores = times(axes.transpose(), values.as_ref());
        for row in 0..rows.len() {
            scores.col_as_slice_mut(row).iter_mut().zip(strengths).for_each(|(z, a)| *z *= a / (1.0 + a));
        }
        let mut errors = times(axes, scores.as_ref());
        for (row, (gaps, ..)) in rows.iter().enumerate() {
            let (values, errors) = (values.col_as_slice_mut(row), errors.col_as_slice_mut(row));
            gaps.iter().for_each(|&gap| values[gap] = errors[gap]);
            errors.iter_mut().zip(values).for_each(|(fit, value)| *fit = *value - *fit);
        }
        let projected = times(axes.transpose(), errors.as_ref());
        let start = |row: usize| {
            let residual =
                (0..strengths.len()).map(|k| projected[(k, row)] - scores[(k, row)] / strengths[k]);
            let observed = 1.0 - rows[row].0.len() as f64 / size as f64;
            Solver::new(row, residual.collect(), strengths.iter().map(|a| a / (1.0 + observed * a)).collect())
        };
        let mut solvers: Vec<_> = (0..rows.len()).filter(|&row| !rows[row].0.is_empty()).map(start).collect();
        for _ in 0..MOST_ITERATIONS {
            run.check()?;
            solvers.retain(|solver| solver.error > SCORE_ERROR * self.noise * strengths.len() as f64);
            if solvers.is_empty() {
                break;
            }
            let directions =
                Mat::from_fn(strengths.len(), solvers.len(), |k, index| solvers[index].direction[k]);
            let (mut fits, mut at_gaps) = (times(axes, directions.as_ref()), vec![]);
            for (index, solver) in solvers.iter().enumerate() {
                let fit = fits.col_as_slice_mut(index);
                at_gaps.extend(rows[solver.row].0.iter().map(|&gap| std::mem::take(&mut fit[gap])));
            }
            let (mut images, mut at_gaps) = (times(axes.transpose(), fits.as_ref()), at_gaps.into_iter());
            for (index, solver) in solvers.iter_mut().enumerate() {
                let length = solver.step(images.col_as_slice_mut(index), strengths);
                let values = values.col_as_slice_mut(solver.row);
                rows[solver.row]
                    .0
                    .iter()
                    .zip(&mut at_gaps)
                    .for_each(|(&gap, fit)| values[gap] += length * fit);
            }
        }
        Ok(())
    }

    /// Copies the new fills from `values` to `rows`, and adds these to `sums`.
    fn add(&self, values: &Mat<f64>, rows: &mut [Row], sums: &mut Sums) {
        let (size, width) = self.basis.shape();
        let scores = times(values.transpose(), self.basis.as_ref());
        matmul(sums.image.as_mut(), Accum::Add, values.as_ref(), scores.as_ref(), 1.0, Par::Seq);
        // A gap's covariance with the other gaps, times a column of the basis, is its own entry times a variance.
        let (mut is_gap, mut variances) = (Mat::zeros(size, rows.len()), Mat::zeros(width, rows.len()));
        for (row, (gaps, old, _)) in rows.iter_mut().enumerate() {
            let (new, (information, excess)) = (values.col_as_slice(row), self.information(gaps.len()));
            for &gap in *gaps {
                sums.moved += (new[gap] - std::mem::replace(&mut old[gap], new[gap])).powi(2);
                is_gap[(gap, row)] = 1.0;
            }
            sums.trace += dot(new, new) + self.noise * gaps.len() as f64 * (1.0 + excess);
            for (variance, a) in variances
                .col_as_slice_mut(row)
                .iter_mut()
                .zip(self.strengths.iter().chain(std::iter::repeat(&0.0)))
            {
                *variance = self.noise * (1.0 + a) / (1.0 + information * a);
            }
        }
        let of_variable = times(is_gap.as_ref(), variances.transpose());
        for col in 0..width {
            let terms = of_variable.col_as_slice(col).iter().zip(self.basis.col_as_slice(col));
            sums.image.col_as_slice_mut(col).iter_mut().zip(terms).for_each(|(sum, (a, b))| *sum += a * b);
        }
    }

    /// For an observation with so many gaps, g, and by what share the doubt of its scores raises a gap's variance.
    fn information(&self, gaps: usize) -> (f64, f64) {
        let size = self.basis.nrows() as f64;
        let (observed, mut excess) = (1.0 - gaps as f64 / size, 0.0);
        for _ in 0..SCALAR_ITERATIONS {
            let (information, before) = (observed / (1.0 + excess), excess);
            excess = self.strengths.iter().map(|a| a / (1.0 + information * a)).sum::<f64>() / size;
            if excess - before <= 1e-4 * (1.0 + excess) {
                break;
            }
        }
        (observed / (1.0 + excess), excess)
    }
}

fn times(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    let mut result = Mat::zeros(a.nrows(), b.ncols());
    multiply(result.as_mut(), a, b);
    result
}

/// Conjugate gradients for one observation, with a diagonal preconditioner.
struct Solver {
    row: usize,
    residual: Vec<f64>,
    preconditioner: Vec<f64>,
    direction: Vec<f64>,
    /// The residual's squared length under the preconditioner.
    error: f64,
}

impl Solver {
    fn new(row: usize, residual: Vec<f64>, preconditioner: Vec<f64>) -> Self {
        let direction: Vec<f64> = residual.iter().zip(&preconditioner).map(|(r, scale)| r * scale).collect();
        Self { row, error: dot(&residual, &direction), residual, preconditioner, direction }
    }

    /// Takes Uo'Uo times the direction, and gives the length of the step along it.
    fn step(&mut self, image: &mut [f64], strengths: &[f64]) -> f64 {
        image.iter_mut().zip(&self.direction).zip(strengths).for_each(|((entry, p), a)| *entry += p / a);
        let (length, before) = (self.error / dot(image, &self.direction), self.error);
        add_scaled(&mut self.residual, -length, image);
        let scaled = || self.residual.iter().zip(&self.preconditioner).map(|(r, scale)| r * scale);
        self.error = scaled().zip(&self.residual).map(|(scaled, r)| scaled * r).sum();
        self.direction
            .iter_mut()
            .zip(scaled())
            .for_each(|(p, scaled)| *p = scaled + self.error / before * *p);
        length
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::latent::gaps::{complement, standardise};
    use crate::latent::linalg::{add_to_diagonal, inverse};
    use crate::testing::{assert_close, seeded, tables};

    proptest::proptest! {
        #![proptest_config(seeded(24))]
        #[test]
        fn fills_are_the_conditional_means(mut data in tables(1..40, 8..40), components in 1usize..7) {
            let (gaps, run, size) = (Gaps::of(data.view()), Run::default(), data.view().cols());
            standardise(&mut data, |_, _| (20.0, 3.0));
            let mut model = Model { basis: Mat::zeros(size, 0), strengths: vec![], noise: 1.0 };
            model.widen(data.view(), 7, &run).unwrap();
            model.noise = 1e-20;
            model.strengths = (0..components).map(|k| 300.0 / 3f64.powi(k as i32)).collect();
            let axes = model.basis.subcols(0, components);
            let mut covariance = Mat::from_fn(size, components, |row, k| axes[(row, k)] * model.strengths[k]) * axes.transpose();
            add_to_diagonal(&mut covariance, |_| 1.0);
            let mut expected = data.clone();
            for row in 0..data.view().rows() {
                let (seen, values): (Vec<_>, _) = (complement(gaps.in_row(row), size).collect(), expected.row_mut(row));
                let inner = Mat::from_fn(seen.len(), seen.len(), |a, b| covariance[(seen[a], seen[b])]);
                let solved = inverse(inner.as_ref()).unwrap() * Mat::from_fn(seen.len(), 1, |a, _| values[seen[a]]);
                for &gap in gaps.in_row(row) {
                    values[gap] = seen.iter().enumerate().map(|(a, &cell)| covariance[(gap, cell)] * solved[(a, 0)]).sum();
                }
            }
            model.complete(&mut data, &gaps, &run).unwrap();
            assert_close(data.view().as_slice(), expected.view().as_slice(), 1e-7);
        }
    }
}
