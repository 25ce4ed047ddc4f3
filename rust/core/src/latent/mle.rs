//! Maximum likelihood for a multivariate normal by EM (Schafer 1997), then a fill from each conditional distribution.
//!
//! With few observations per variable the likelihood has no maximum, and EM runs towards a singular covariance.
//! Each M-step then moves the correlations a share `shrinkage` of the way to their mean, as in Ledoit and Wolf's
//! constant-correlation target. That keeps the variances, and the strong correlation that all samples share.
//!
//! A conditional draw is an unconditional draw z plus the conditional mean of y - z, so it needs no further factorisation.

use faer::{Mat, MatMut, MatRef, Side};
use rand::RngExt as _;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::anderson::{Anderson, MEMORY};
use super::conditional::{Normal, SQUARES};
use super::gaps::{Gaps, into_table, moments, standardise};
use super::linalg::{as_faer, gram, mirror_lower, multiply};
use super::{Convergence, breakdown};
use crate::error::require;
use crate::run::Pace;
use crate::simd::slices::add_scaled;
use crate::survey::Survey;
use crate::{Along, Detail, Error, Imputed, Matrix, Result, Run, View};

/// A covariance is singular if the other variables explain all but this share of one's variance.
const UNEXPLAINED: f64 = 1e-7;
/// The first steps are far from linear, and are not accelerated.
const PLAIN_STEPS: usize = 3;
/// The most variables that may outnumber the observations: their covariance is then larger than the table.
const MOST_SURPLUS_VARIABLES: usize = 2500;
/// Without shrinkage a covariance needs 2 values per entry, and beyond twice this many variables one for each so
/// many. With fewer, EM on a large table takes four times the steps, and its fills are worse.
const VARIABLES_PER_VALUE: usize = 250;
/// The default tolerance with shrinkage, in standard errors of a mean: up to twice `VARIABLES_PER_VALUE` variables,
/// and beyond. There the largest change of so many entries hovers for dozens of steps, which gain 0.1% in RMSE.
const ROUGH_TOLERANCES: [f64; 2] = [0.1, 0.3];
/// What the progress expects at first, with shrinkage and without, if few values are missing.
const USUAL_STEPS: (f64, f64) = (6.0, 16.0);
/// The further steps, over the square of the share that is missing.
const STEPS_FOR_GAPS: f64 = 70.0;

/// The options of [`mle`].
#[derive(Debug, Clone, PartialEq)]
pub struct MleOptions {
    /// Whether to fill with a draw from the conditional distribution, or with its mean.
    pub draw: bool,
    /// From 0 to 1. By default 0 if the covariance can be estimated, and else the variables' share of
    /// variables plus observations, at most 0.9.
    pub shrinkage: Option<f64>,
    /// EM stops when no mean or covariance of the standardised variables moves more than this. By default 1e-4, or
    /// with shrinkage, whose estimate is rough anyway, a tenth of the standard error of a mean, and three
    /// tenths beyond 500 variables.
    pub tolerance: Option<f64>,
    /// The most EM steps.
    pub max_steps: usize,
    /// The observations; by default the longer side.
    pub along: Option<Along>,
}

impl Default for MleOptions {
    fn default() -> Self {
        Self { draw: true, shrinkage: None, tolerance: None, max_steps: 1000, along: None }
    }
}

/// Fills gaps from a fitted multivariate normal. The details are `mean`, `covariance`, `shrinkage`, `tolerance` and `steps`.
pub fn mle(table: View, options: &MleOptions, run: &Run) -> Result<Imputed> {
    let MleOptions { shrinkage, tolerance, max_steps, .. } = *options;
    require(
        shrinkage.is_none_or(|share| (0.0..=1.0).contains(&share)),
        "shrinkage",
        "from 0 to 1",
        shrinkage.unwrap_or(0.0),
    )?;
    require(tolerance.is_none_or(|value| value >= 0.0), "tolerance", "at least 0", tolerance.unwrap_or(0.0))?;
    require(max_steps > 0, "max_steps", "at least 1", max_steps)?;
    let survey = Survey::of_usable(table)?;
    let along =
        options.along.unwrap_or(if table.rows() < table.cols() { Along::Samples } else { Along::Features });
    let (count, size, noun) =
        (survey.per(along).len(), survey.per(along.across()).len(), along.across().noun());
    if size > count.max(MOST_SURPLUS_VARIABLES) {
        return Err(Error::Data(format!(
            "mle would estimate the covariance of {size} {noun}s from only {count} {}s: \
             use along=\"{noun}s\", or bpca, which needs no covariance matrix",
            along.noun()
        )));
    }
    run.reserve(
        8.0 * (SQUARES + MEMORY as f64) * (size as f64).powi(2),
        &format!("the covariance of {size} {noun}s"),
    )?;

    let mut data = along.orient(table);
    let gaps = Gaps::of(data.view());
    let scales: Vec<_> =
        moments(data.view(), Along::Samples, run)?.iter().map(|line| (line.mean, line.sd())).collect();
    standardise(&mut data, |_, col| scales[col]);
    let needed = (size as f64 / (size + count) as f64).min(0.9);
    let enough = (size as f64 / VARIABLES_PER_VALUE as f64).max(2.0) * (size as f64).powi(2);
    let first = shrinkage.unwrap_or(if survey.observed() as f64 > enough { 0.0 } else { needed });
    let mut pace = run.pace();
    let mut fit = Fit::run(&mut data, &gaps, first, options, &mut pace)?;
    if fit.is_none() && shrinkage.is_none() && first == 0.0 {
        fit = Fit::run(&mut data, &gaps, needed, options, &mut pace)?;
    }
    let Fit { normal, shrinkage: used, tolerance, steps, converged } = fit.ok_or_else(|| {
        Error::Data(format!("the covariance of the {noun}s is singular: raise shrinkage, or leave it unset"))
    })?;
    let run = &pace.next(1.0, 0.0);
    if options.draw {
        draw(&mut data, &gaps, &normal, run)?;
    } else {
        normal.complete(&mut data, &gaps, run)?.ok_or_else(breakdown)?;
    }
    gaps.update(&mut data, |_, col, value| scales[col].0 + scales[col].1 * value);

    let mean = scales.iter().zip(&normal.mean).map(|((centre, scale), mean)| centre + scale * mean).collect();
    let entry = |cell: usize| {
        normal.covariance[(cell % size, cell / size)] * (scales[cell % size].1 * scales[cell / size].1)
    };
    let covariance = Matrix::new((0..size * size).map(entry).collect(), size, size)?;
    let flat = scales.iter().zip(survey.per(along.across())).filter(|(scale, _)| scale.1 == 0.0);
    let mut imputed = Imputed::new(into_table(data, table, along))
        .with("mean", Detail::Per(along.across(), mean))
        .with("covariance", Detail::Matrix([Some(along.across()); 2], covariance))
        .with("shrinkage", Detail::Number(used))
        .with("tolerance", Detail::Number(tolerance))
        .with("steps", Detail::Count(steps))
        .noting(
            flat.map(|(_, seen)| count - seen).sum(),
            "cell",
            &format!("got the only value of their {noun}, which has no spread"),
        );
    if shrinkage.is_none() && used > 0.0 {
        let fate = format!(
            "came from a covariance with shrinkage {used:.3}, as that of the {size} {noun}s is singular or nearly so"
        );
        imputed = imputed.noting(gaps.total(), "cell", &fate);
    }
    if !converged {
        imputed
            .warnings
            .push(format!("EM had not converged after {steps} steps: raise max_steps, or set shrinkage"));
    }
    Ok(imputed)
}

struct Fit {
    normal: Normal,
    shrinkage: f64,
    tolerance: f64,
    steps: usize,
    converged: bool,
}

impl Fit {
    /// EM on standardised `data`, from independent variables. None if the covariance becomes singular.
    fn run(
        data: &mut Matrix,
        gaps: &Gaps,
        shrinkage: f64,
        options: &MleOptions,
        pace: &mut Pace,
    ) -> Result<Option<Self>> {
        let (count, size) = (data.view().rows() as f64, data.view().cols());
        let rough = ROUGH_TOLERANCES[usize::from(size > 2 * VARIABLES_PER_VALUE)] / count.sqrt();
        let tolerance = options.tolerance.unwrap_or(if shrinkage > 0.0 { rough } else { 1e-4 });
        let mut normal = Normal {
            mean: vec![0.0; size],
            covariance: Mat::identity(size, size),
            precision: Mat::identity(size, size),
        };
        let (mut steps, mut change, mut anderson) = (0, f64::INFINITY, Anderson::default());
        // A variable without spread is all zeros. It is kept independent, with variance 1, and so tells nothing.
        let varies: Vec<bool> =
            (0..size).map(|col| data.view().iter_rows().any(|row| row[col] != 0.0)).collect();
        let usual_steps = if shrinkage > 0.0 { USUAL_STEPS.0 } else { USUAL_STEPS.1 }
            + STEPS_FOR_GAPS * (gaps.total() as f64 / (count * size as f64)).powi(2);
        let mut convergence = Convergence::new(usual_steps, tolerance, options.max_steps);
        while steps < options.max_steps && change > tolerance {
            // The fills take one more pass after the last step.
            let run = &pace.next(if steps == 0 { 0.2 } else { 1.0 }, convergence.later_steps() + 1.0);
            let doubt = if steps == 0 {
                Some(start(data, gaps))
            } else {
                normal.complete(data, gaps, &run.part(0.0, 0.8))?
            };
            let Some(mut covariance) = doubt else { return Ok(None) };
            covariance += gram(as_faer(data.view()), run)?;
            let mut mean = vec![0.0; size];
            data.view().iter_rows().for_each(|row| add_scaled(&mut mean, 1.0 / count, row));
            for col in 0..size {
                let column = covariance.col_as_slice_mut(col);
                column
                    .iter_mut()
                    .zip(&mean)
                    .for_each(|(entry, other)| *entry = *entry / count - other * mean[col]);
                column[col] = if varies[col] { column[col] } else { 1.0 };
            }
            if shrinkage > 0.0 {
                shrink(&mut covariance, shrinkage, &varies);
            }
            let (point, value) = (pack(&normal.mean, &normal.covariance), pack(&mean, &covariance));
            change = value.iter().zip(&point).map(|(new, old)| (new - old).abs()).fold(0.0, f64::max);
            steps += 1;
            let is_regular = |next: &Normal| {
                let inflation = |col| next.precision[(col, col)] * next.covariance[(col, col)];
                shrinkage > 0.0 || (0..size).all(|col| inflation(col) < 1.0 / UNEXPLAINED)
            };
            let is_last = steps == options.max_steps || change <= tolerance;
            let proposal =
                if is_last || steps <= PLAIN_STEPS { None } else { anderson.propose(&point, value) };
            let ahead = proposal.and_then(|proposal| unpack(&proposal, size)).filter(is_regular);
            if ahead.is_none() {
                anderson.forget();
            }
            let Some(next) = ahead.or_else(|| Normal::new(mean, covariance).filter(is_regular)) else {
                return Ok(None);
            };
            normal = next;
            convergence.record(change);
            run.finish()?;
        }
        Ok(Some(Self { normal, shrinkage, tolerance, steps, converged: change <= tolerance }))
    }
}

/// The E-step for independent standard variables, which needs no inverse.
fn start(data: &mut Matrix, gaps: &Gaps) -> Mat<f64> {
    gaps.update(data, |_, _, _| 0.0);
    let mut sum = Mat::zeros(data.view().cols(), data.view().cols());
    (0..data.view().rows()).flat_map(|row| gaps.in_row(row)).for_each(|&gap| sum[(gap, gap)] += 1.0);
    sum
}

/// The parameters as one vector: the mean, then the lower triangle of the covariance.
fn pack(mean: &[f64], covariance: &Mat<f64>) -> Vec<f64> {
    let mut packed = mean.to_vec();
    (0..mean.len()).for_each(|col| packed.extend_from_slice(&covariance.col_as_slice(col)[col..]));
    packed
}

fn unpack(packed: &[f64], size: usize) -> Option<Normal> {
    let ((mean, mut rest), mut covariance) = (packed.split_at(size), Mat::zeros(size, size));
    for col in 0..size {
        covariance.col_as_slice_mut(col)[col..].copy_from_slice(rest.split_off(..size - col)?);
    }
    mirror_lower(covariance.as_mut());
    Normal::new(mean.to_vec(), covariance)
}

/// Moves the correlations among the variables that vary a `share` of the way to their mean.
fn shrink(covariance: &mut Mat<f64>, share: f64, varies: &[bool]) {
    let varying = (0..varies.len()).filter(|&col| varies[col]);
    let sds: Vec<(usize, f64)> = varying.map(|col| (col, covariance[(col, col)].sqrt())).collect();
    let mut sum = 0.0;
    for (index, &(col, sd)) in sds.iter().enumerate() {
        sum += sds[..index].iter().map(|&(row, other)| covariance[(row, col)] / other).sum::<f64>() / sd;
    }
    let pairs = (sds.len() * sds.len().saturating_sub(1) / 2).max(1);
    let common = (sum / pairs as f64).clamp(0.0, 0.999);
    for &(col, sd) in &sds {
        let column = covariance.col_as_slice_mut(col);
        for &(row, other) in sds.iter().filter(|&&(row, _)| row != col) {
            column[row] += share * (common * (sd * other) - column[row]);
        }
    }
}

/// Sets the gaps of `data` to draws from their conditional distributions.
fn draw(data: &mut Matrix, gaps: &Gaps, normal: &Normal, run: &Run) -> Result<()> {
    const ROWS: usize = 64;
    let (count, size) = (data.view().rows(), data.view().cols());
    let cholesky = normal.covariance.llt(Side::Lower).map_err(|_| breakdown())?;
    let mut noise = Matrix::filled(count, size, 0.0);
    let blocks =
        noise.as_mut_slice().par_chunks_mut(ROWS * size).zip(data.as_mut_slice().par_chunks_mut(ROWS * size));
    blocks.enumerate().try_for_each(|(block, (noise, values))| {
        let (mut rng, rows) = (run.rng(&[block as u64]), noise.len() / size);
        let white: Vec<f64> = (0..noise.len()).map(|_| rng.sample(StandardNormal)).collect();
        let white = MatRef::from_column_major_slice(&white, size, rows);
        multiply(MatMut::from_column_major_slice_mut(noise, size, rows), cholesky.L(), white);
        add_scaled(values, -1.0, noise);
        run.check()
    })?;
    normal.complete(data, gaps, run)?.ok_or_else(breakdown)?;
    gaps.update(data, |row, col, value| value + noise.view().at(row, col));
    Ok(())
}
