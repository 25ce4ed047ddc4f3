//! From a fitted model to the filled table and its findings.

use rayon::prelude::*;

use super::feature::Feature;
use super::groups::MOST_CONTRASTS;
use super::mechanisms::{FLOOR, SAMPLE_FLOORS, mask};
use super::model::Model;
use crate::stats::Moments;
use crate::{Along, Detail, Imputed, Matrix, Result, Run, View};

/// Below this share of censored gaps, there is no limit to speak of.
const LEAST_CENSORED: f64 = 0.02;

pub(super) fn of(model: &Model, table: View, draws: usize, run: &Run) -> Result<Imputed> {
    let Model { features, units, priors, .. } = model;
    let blank = || Matrix::filled(table.rows(), table.cols(), f64::NAN);
    let (mut values, mut sd, mut below) = (table.to_matrix(), blank(), blank());
    let rows = values.par_rows_mut().zip(sd.par_rows_mut()).zip(below.par_rows_mut());
    rows.zip(features).for_each(|(((values, sd), below), feature)| {
        for gap in &feature.gaps {
            values[gap.sample] = units.original(feature.values[gap.sample]);
            sd[gap.sample] = units.size * gap.variance.sqrt();
            below[gap.sample] = gap.below;
        }
    });

    let gaps: usize = features.iter().map(|feature| feature.gaps.len()).sum();
    let censored: Vec<f64> =
        features.iter().map(|feature| feature.gaps.iter().map(|gap| gap.below).sum()).collect();
    let share = censored.iter().sum::<f64>() / gaps as f64;
    let floors = priors.mean_floor();
    let limits: Vec<f64> = features.iter().map(|feature| units.original(limit_of(feature, floors))).collect();
    let limit = if share < LEAST_CENSORED { f64::NAN } else { weighted_median(&limits, &censored) };
    let rates = priors.samples.iter().map(|sample| sample.rate).collect();
    let mut imputed = findings(values, sd, below, [1.0 - share, share, limit], limits, rates).noting(
        model.groups.left_out(),
        "small group",
        &format!("got no effect in the regression: only the {MOST_CONTRASTS} largest do"),
    );
    if draws > 0 {
        let per_feature = model.draws(draws, run)?;
        let mut all = Vec::with_capacity(draws * gaps);
        for draw in 0..draws {
            let of_draw = per_feature
                .iter()
                .flat_map(|values| &values[draw * values.len() / draws..][..values.len() / draws]);
            all.extend(of_draw.map(|&value| units.original(value)));
        }
        imputed = imputed.with("draws", Detail::Matrix([None, None], Matrix::new(all, draws, gaps)?));
    }
    Ok(imputed)
}

/// For a table without gaps, or one in which no feature varies.
pub(super) fn without_model(table: View, gaps: usize, draws: usize) -> Imputed {
    let mut values = table.to_matrix();
    let mut zeros = Matrix::filled(table.rows(), table.cols(), f64::NAN);
    let mut fills = Vec::with_capacity(gaps);
    for row in 0..table.rows() {
        let value = Moments::of(table.row(row)).mean;
        for (cell, zero) in
            values.row_mut(row).iter_mut().zip(zeros.row_mut(row)).filter(|(cell, _)| cell.is_nan())
        {
            (*cell, *zero) = (value, 0.0);
            fills.push(value);
        }
    }
    let (limits, rates) = (vec![f64::NAN; table.rows()], vec![f64::NAN; table.cols()]);
    let imputed =
        findings(values, zeros.clone(), zeros, [f64::from(u8::from(gaps > 0)), 0.0, f64::NAN], limits, rates)
            .noting(gaps, "cell", "took the only value of the feature, because no feature varies");
    match Matrix::new(fills.repeat(draws), draws, gaps) {
        Ok(draws) => imputed.with("draws", Detail::Matrix([None, None], draws)),
        Err(_) => imputed,
    }
}

fn findings(
    values: Matrix,
    sd: Matrix,
    below: Matrix,
    [random, censored, limit]: [f64; 3],
    limits: Vec<f64>,
    rates: Vec<f64>,
) -> Imputed {
    Imputed { sd: Some(sd), below_limit: Some(below), ..Imputed::new(values) }
        .with("share_random", Detail::Number(random))
        .with("share_below_limit", Detail::Number(censored))
        .with("limit", Detail::Number(limit))
        .with("feature_limits", Detail::Per(Along::Features, limits))
        .with("sample_rates", Detail::Per(Along::Samples, rates))
}

/// Where half of the feature's values would be lost, if it has a limit; NaN if that is unlikely.
fn limit_of(feature: &Feature, mean_floor: f64) -> f64 {
    let weights = feature.mechanisms * mask(|lane| lane >= FLOOR);
    match feature.parameters {
        _ if !feature.known_limit.is_nan() => feature.known_limit,
        Some([.., limit]) if weights.sum() > 0.25 => {
            (weights.dot(limit) + weights.0[SAMPLE_FLOORS] * mean_floor) / weights.sum()
        }
        _ => f64::NAN,
    }
}

/// Skips NaN.
fn weighted_median(values: &[f64], weights: &[f64]) -> f64 {
    let mut pairs: Vec<_> = values.iter().zip(weights).filter(|(value, _)| !value.is_nan()).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(b.0));
    let mut left = 0.5 * pairs.iter().map(|(_, weight)| **weight).sum::<f64>();
    let middle = pairs.iter().find(|(_, weight)| {
        left -= **weight;
        left <= 0.0
    });
    middle.map_or(f64::NAN, |(value, _)| **value)
}
