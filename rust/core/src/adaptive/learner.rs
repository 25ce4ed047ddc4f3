//! Fills new samples, each on its own, from a model of other samples.
//!
//! The model is a matrix with one row per feature, so that any host can store it. A new sample's gaps start at the
//! features' levels. Then its scores on the factors and its fills are updated in turn.

use rayon::prelude::*;

use super::forecast::LEADING;
use super::loss::mechanisms::{NO_LIMIT, OWN_RATE, RANDOM, SAMPLE_FLOORS};
use super::loss::posterior::{Cell, NOISE, WIDENING, choose};
use super::model::{Model, Scope};
use super::units::Units;
use super::{AdaptiveOptions, Design, check};
use crate::simd::lanes::{LANES, Lanes};
use crate::simd::slices::dot;
use crate::stats::Moments;
use crate::survey::Survey;
use crate::{Error, Imputed, Matrix, Result, Run, View};

const ROUNDS: usize = 10;
/// Changes whenever the rows change their meaning.
const FORMAT: f64 = 1.0;
/// The single numbers that open a row: the format, the three of `Shape`, the two of `Units`, then those of `Row`.
const HEAD: usize = 14;

#[derive(Clone, Copy)]
struct Shape {
    folds: usize,
    /// The offset and the factors.
    scores: usize,
    neighbours: usize,
}

impl Shape {
    fn width(self) -> usize {
        HEAD + 3 * LANES + self.scores * (1 + self.folds) + 2 * self.neighbours
    }
}

/// One feature of the model, in standard units.
struct Row<'a> {
    level: f64,
    spread: f64,
    intercept: f64,
    variance: f64,
    rate: f64,
    own_rate: f64,
    /// The lowest and the highest fill.
    bounds: [f64; 2],
    /// The probability, the limit and the softness of each mechanism.
    mechanisms: [Lanes; 3],
    coefficients: &'a [f64],
    /// For each fold, what the feature's z-score adds to the scores.
    projection: &'a [f64],
    /// Positions and coefficients.
    neighbours: &'a [[f64; 2]],
}

impl<'a> Row<'a> {
    fn read(row: &'a [f64], shape: Shape) -> Self {
        let [level, spread, intercept, variance, rate, own_rate, low, high] =
            std::array::from_fn(|index| row[6 + index]);
        let mechanisms = std::array::from_fn(|index| Lanes(row[HEAD..].as_chunks().0[index]));
        let (coefficients, rest) = row[HEAD + 3 * LANES..].split_at(shape.scores);
        let (projection, neighbours) = rest.split_at(shape.folds * shape.scores);
        let neighbours = neighbours.as_chunks().0;
        Self {
            level,
            spread,
            intercept,
            variance,
            rate,
            own_rate,
            bounds: [low, high],
            mechanisms,
            coefficients,
            projection,
            neighbours,
        }
    }

    fn write(&self, shape: Shape, units: Units, out: &mut [f64]) {
        let sizes = [shape.folds, shape.scores, shape.neighbours].map(|size| size as f64);
        let own = [
            self.level,
            self.spread,
            self.intercept,
            self.variance,
            self.rate,
            self.own_rate,
            self.bounds[0],
            self.bounds[1],
        ];
        let [weights, limits, softness] = &self.mechanisms;
        let parts: [&[f64]; 10] = [
            &[FORMAT],
            &sizes,
            &[units.origin, units.size],
            &own,
            &weights.0,
            &limits.0,
            &softness.0,
            self.coefficients,
            self.projection,
            self.neighbours.as_flattened(),
        ];
        out.iter_mut().zip(parts.into_iter().flatten()).for_each(|(cell, value)| *cell = *value);
    }
}

/// The model that [`apply`] needs. Only `lod` of the options is used.
pub fn learn(table: View, options: &AdaptiveOptions, run: &Run) -> Result<Matrix> {
    let options = AdaptiveOptions { lod: options.lod, ..Default::default() };
    check(table, &options, &Design::default(), run)?;
    let units = Units::of(table);
    if units.size == 0.0 {
        return Ok(constant_model(table));
    }
    let Model { features, mut forecaster, priors, .. } =
        Model::fit(table, units, &options, &Design::default(), Scope::All, &run.part(0.0, 0.8))?;
    forecaster.find_factors(&features, &priors.noises(), run)?;
    let regressions = forecaster.regressions(&features, &priors.noises(), &run.part(0.8, 1.0))?;
    let folds = &forecaster.folds;
    let shape = Shape {
        folds: folds.len(),
        scores: folds.iter().map(|factors| factors.projection.ncols()).max().unwrap_or(1),
        neighbours: features.iter().map(|feature| feature.neighbours.len()).max().unwrap_or(0),
    };
    run.reserve(8.0 * shape.width() as f64 * table.rows() as f64, "the model of adaptive")?;
    let mut rows = Matrix::filled(table.rows(), shape.width(), 0.0);

    for (index, (feature, regression)) in features.iter().zip(regressions).enumerate() {
        let (of_factors, of_companions) =
            regression.coefficients.split_at(LEADING + folds[index % shape.folds].scores.ncols());
        let mut coefficients = [&[1.0], of_factors].concat();
        coefficients.resize(shape.scores, 0.0);
        let mut projection = vec![0.0; shape.folds * shape.scores];
        for (part, factors) in projection.chunks_exact_mut(shape.scores).zip(folds) {
            part.iter_mut()
                .zip(factors.projection.row(index).iter())
                .for_each(|(cell, value)| *cell = *value);
        }
        let neighbours: Vec<_> = feature
            .neighbours
            .iter()
            .zip(of_companions)
            .map(|(&(other, _), &slope)| [other as f64, slope])
            .collect();
        let mut limits = feature.parameters.map_or(Lanes::all(NO_LIMIT), |parameters| parameters[3]);
        limits.0[SAMPLE_FLOORS] = priors.mean_floor();
        let variance =
            feature.forecasts.iter().map(|forecast| forecast.variance).sum::<f64>() / table.cols() as f64;
        let row = Row {
            level: feature.level,
            spread: feature.spread,
            intercept: regression.intercept,
            variance: feature.noise * variance * WIDENING,
            rate: priors.rate,
            own_rate: (feature.gaps.len() as f64 + 1.0) / (table.cols() as f64 + 3.0),
            bounds: priors.bounds(feature),
            mechanisms: [feature.mechanisms, limits, priors.softness],
            coefficients: &coefficients,
            projection: &projection,
            neighbours: &neighbours,
        };
        row.write(shape, units, rows.row_mut(index));
    }
    Ok(rows)
}

/// No feature varies, so each is filled with its value.
fn constant_model(table: View) -> Matrix {
    let shape = Shape { folds: 1, scores: 1, neighbours: 0 };
    let mut rows = Matrix::filled(table.rows(), shape.width(), 0.0);
    for (index, values) in table.iter_rows().enumerate() {
        let (level, mut weights) = (Moments::of(values).mean, Lanes::ZERO);
        weights.0[RANDOM] = 1.0;
        let row = Row {
            level,
            spread: 1.0,
            intercept: level,
            variance: 0.0,
            rate: 0.5,
            own_rate: 0.5,
            bounds: [level; 2],
            mechanisms: [weights, Lanes::all(-1e101), Lanes::all(1.0)],
            coefficients: &[0.0],
            projection: &[0.0],
            neighbours: &[],
        };
        row.write(shape, Units { origin: 0.0, size: 1.0 }, rows.row_mut(index));
    }
    rows
}

/// Fills each sample of `table` independently of the others, with a `model` from [`learn`] over the same features.
///
/// With `draw`, each gap gets a draw from its posterior, which depends on the seed and on the sample's values.
pub fn apply(model: View, table: View, draw: bool, run: &Run) -> Result<Imputed> {
    let unfit =
        || Error::Data("the model is not one that this version of adaptive learnt on these features".into());
    let Some(&[FORMAT, folds, scores, neighbours, origin, size]) = model.row(0).first_chunk() else {
        return Err(unfit());
    };
    let [folds, scores, neighbours] = [folds, scores, neighbours].map(|size| (size as usize).min(1 << 12));
    let (shape, units) = (Shape { folds, scores, neighbours }, Units { origin, size });
    if model.rows() != table.rows() || model.cols() != shape.width() || folds * scores == 0 {
        return Err(unfit());
    }
    let rows: Vec<Row> = model.iter_rows().map(|row| Row::read(row, shape)).collect();
    if rows.iter().flat_map(|row| row.neighbours).any(|&[other, _]| other as usize >= rows.len()) {
        return Err(unfit());
    }
    let survey = Survey::of(table);
    if survey.observed() > 0 {
        survey.require_workable_magnitude()?;
    }
    let mut samples = table.transposed();
    let blank = || Matrix::filled(table.cols(), table.rows(), f64::NAN);
    let (mut sd, mut below, steps) = (blank(), blank(), run.steps(table.cols()));
    samples.par_rows_mut().zip(sd.par_rows_mut()).zip(below.par_rows_mut()).try_for_each(
        |((sample, sd), below)| {
            let key: Vec<u64> =
                sample.iter().map(|value| if value.is_nan() { 1 } else { (value + 0.0).to_bits() }).collect();
            let mut rng = run.rng(&key);
            for (index, cell) in gaps_of(sample, &rows, shape, units, run)? {
                let (weights, [mean, variance, censored]) = posterior(&rows[index], &cell);
                let value = if draw {
                    cell.draw(choose(&weights.0, &mut rng), rows[index].bounds, &mut rng)
                } else {
                    mean
                };
                (sample[index], sd[index], below[index]) =
                    (units.original(value), units.size * variance.sqrt(), censored);
            }
            steps.advance(1)
        },
    )?;
    let back = |lines: Matrix| lines.view().transposed();
    Ok(Imputed { sd: Some(back(sd)), below_limit: Some(back(below)), ..Imputed::new(back(samples)) })
}

/// The forecast of each gap of one sample.
fn gaps_of(
    sample: &[f64],
    rows: &[Row],
    shape: Shape,
    units: Units,
    run: &Run,
) -> Result<Vec<(usize, Cell)>> {
    let mut deviations = vec![0.0; rows.len()];
    let mut scores = vec![0.0; shape.folds * shape.scores];
    let shift = |index: usize, value: f64, deviations: &mut [f64], scores: &mut [f64]| {
        let row = &rows[index];
        let change = (value - row.level - deviations[index]) / row.spread;
        scores.iter_mut().zip(row.projection).for_each(|(score, weight)| *score += change * weight);
        deviations[index] = value - row.level;
    };
    for (index, &value) in sample.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
        shift(index, units.standard(value).clamp(-1e100, 1e100), &mut deviations, &mut scores);
    }
    let mut gaps = vec![];
    for _ in 0..ROUNDS {
        run.check()?;
        for &(index, cell) in &gaps {
            shift(index, posterior(&rows[index], &cell).1[0], &mut deviations, &mut scores);
        }
        let forecast = |index: usize| {
            let row = &rows[index];
            let scores = &scores[index % shape.folds * shape.scores..][..shape.scores];
            let of_neighbours: f64 = row
                .neighbours
                .iter()
                .map(|&[other, slope]| slope * (deviations[other as usize] - scores[0]))
                .sum();
            let mean = row.intercept + dot(row.coefficients, scores) + of_neighbours;
            let [_, limit, softness] = row.mechanisms;
            (
                index,
                Cell {
                    mean: Lanes::all(mean),
                    variance: Lanes::all(row.variance),
                    limit,
                    softness,
                    rate: row.rate,
                },
            )
        };
        gaps = (0..rows.len()).filter(|&index| sample[index].is_nan()).map(forecast).collect();
    }
    Ok(gaps)
}

/// The probability of each mechanism now that the cell is lost, and its mean, variance and probability of censoring.
fn posterior(row: &Row, cell: &Cell) -> (Lanes, [f64; 3]) {
    let lost = cell.lost(NOISE);
    let mut weights = row.mechanisms[0] * lost.probability;
    weights.0[OWN_RATE] *= row.own_rate / row.rate;
    let weights = weights / weights.sum();
    let mean = weights.dot(lost.mean);
    (
        weights,
        [
            mean.max(row.bounds[0]).min(row.bounds[1]),
            weights.dot(lost.variance + (lost.mean - mean).squared()),
            weights.dot(lost.below).clamp(0.0, 1.0),
        ],
    )
}
