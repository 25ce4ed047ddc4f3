//! From a fitted model to the filled table and its findings.

use rayon::prelude::*;

use super::blocks::Blocks;
use super::feature::Feature;
use super::fills::{Causes, Fill};
use super::loss::mechanisms::{FLOOR, SAMPLE_FLOORS, mask};
use super::model::Model;
use super::siblings;
use super::tuning;
use crate::stats::Moments;
use crate::{Along, Detail, Imputed, Matrix, Result, Run, View};

/// Below this share of censored gaps, there is no limit to speak of.
const LEAST_CENSORED: f64 = 0.02;

/// All that `adaptive` returns, in the table's units. The shares are those of the gaps outside the blanks.
pub struct Findings {
    pub values: Matrix,
    pub sd: Matrix,
    pub below: Matrix,
    /// Each has a value for every gap, in the order of the table's cells.
    pub draws: Vec<Vec<f64>>,
    pub share_random: f64,
    pub share_below_limit: f64,
    pub share_whole_batch: f64,
    /// Of the features with siblings, those that follow them.
    pub share_following: f64,
    pub limit: f64,
    pub feature_limits: Vec<f64>,
    pub sample_rates: Vec<f64>,
    pub blocks: Blocks,
    pub relative: bool,
    /// The groups and the batches that got no effect.
    pub left_out: [usize; 2],
    pub gaps_of_constants: usize,
    pub gaps_in_blanks: usize,
    pub only_in_blanks: usize,
}

impl Findings {
    /// For a table without gaps.
    fn empty(table: View, draws: usize) -> Self {
        let blank = || Matrix::filled(table.rows(), table.cols(), f64::NAN);
        Self {
            values: table.to_matrix(),
            sd: blank(),
            below: blank(),
            draws: vec![vec![]; draws],
            share_random: 0.0,
            share_below_limit: 0.0,
            share_whole_batch: 0.0,
            share_following: f64::NAN,
            limit: f64::NAN,
            feature_limits: vec![f64::NAN; table.rows()],
            sample_rates: vec![f64::NAN; table.cols()],
            blocks: Blocks::default(),
            relative: false,
            left_out: [0; 2],
            gaps_of_constants: 0,
            gaps_in_blanks: 0,
            only_in_blanks: 0,
        }
    }

    /// For a table without gaps, or one in which no feature varies.
    pub fn without_model(table: View, draws: usize) -> Self {
        let mut found = Self::empty(table, draws);
        for (row, given) in table.iter_rows().enumerate() {
            let value = Moments::of(given).mean;
            for col in (0..given.len()).filter(|&col| given[col].is_nan()) {
                found.values.row_mut(row)[col] = value;
                (found.sd.row_mut(row)[col], found.below.row_mut(row)[col]) = (0.0, 0.0);
                found.draws.iter_mut().for_each(|draw| draw.push(value));
                (found.gaps_of_constants, found.share_random) = (found.gaps_of_constants + 1, 1.0);
            }
        }
        found
    }

    pub fn of(model: Model, table: View, draws: usize, run: &Run) -> Result<Self> {
        let Model { features, units, priors, families, .. } = &model;
        let (causes, mut found) = (Causes::new(&model), Self::empty(table, draws));
        let fills_of =
            |index: usize| features[index].gaps.iter().map(|gap| causes.fill(index, gap)).collect();
        let mut fills: Vec<Vec<Fill>> = (0..features.len()).into_par_iter().map(fills_of).collect();
        if !families.is_empty() {
            let (batches, offsets) = (&model.forecaster.effects[1], model.forecaster.offsets());
            found.share_following = siblings::borrow(features, families, batches, offsets, &mut fills);
        }
        let rows = found.values.par_rows_mut().zip(found.sd.par_rows_mut()).zip(found.below.par_rows_mut());
        let censored = rows.enumerate().map(|(index, ((values, sd), below))| {
            let mut censored = 0.0;
            for (gap, fill) in features[index].gaps.iter().zip(&fills[index]) {
                values[gap.sample] = units.original(fill.mean);
                (sd[gap.sample], below[gap.sample]) = (units.size * fill.variance.sqrt(), fill.below);
                censored += fill.below;
            }
            censored
        });
        let censored: Vec<f64> = censored.collect();

        let gaps = || features.iter().flat_map(|feature| &feature.gaps);
        let count = gaps().count() as f64;
        found.share_below_limit = censored.iter().sum::<f64>() / count;
        found.share_random = 1.0 - found.share_below_limit;
        found.share_whole_batch = gaps().map(|gap| f64::from(gap.unmeasured)).sum::<f64>() / count;
        let floors = priors.mean_floor();
        found.feature_limits =
            features.iter().map(|feature| units.original(limit_of(feature, floors))).collect();
        if found.share_below_limit >= LEAST_CENSORED {
            found.limit = weighted_median(&found.feature_limits, &censored);
        }
        found.sample_rates = priors.samples.iter().map(|sample| sample.rate).collect();
        found.relative = priors.relative;
        found.left_out =
            model.forecaster.effects.each_ref().map(|sets| sets.len().saturating_sub(tuning::MOST_EFFECTS));
        if draws > 0 {
            let of_feature = |index: usize| {
                let mut values = causes.draws(index, draws, run)?;
                // The draws follow the fills towards the siblings.
                for (value, (gap, after)) in
                    values.iter_mut().zip(features[index].gaps.iter().zip(&fills[index]).cycle())
                {
                    let before = causes.fill(index, gap);
                    *value = after.mean + (*value - before.mean) * (after.variance / before.variance).sqrt();
                }
                Ok(values)
            };
            let per_feature: Vec<_> =
                (0..features.len()).into_par_iter().map(of_feature).collect::<Result<_>>()?;
            for (index, draw) in found.draws.iter_mut().enumerate() {
                let values =
                    per_feature.iter().flat_map(|all| &all[index * all.len() / draws..][..all.len() / draws]);
                draw.extend(values.map(|&value| units.original(value)));
            }
        }
        Ok(Self { blocks: model.blocks, ..found })
    }

    pub fn into_imputed(self) -> Imputed {
        let mut blocks = Matrix::filled(self.sample_rates.len(), 3, f64::NAN);
        for (number, block) in self.blocks.unlabelled.iter().enumerate() {
            for &sample in &block.samples {
                blocks.row_mut(sample).copy_from_slice(&[number as f64, block.losses, block.absent]);
            }
        }
        let no_effect =
            format!("got no effect in the regression: only the {} largest do", tuning::MOST_EFFECTS);
        let mut imputed =
            Imputed { sd: Some(self.sd), below_limit: Some(self.below), ..Imputed::new(self.values) }
                .with("share_random", Detail::Number(self.share_random))
                .with("share_below_limit", Detail::Number(self.share_below_limit))
                .with("share_whole_batch", Detail::Number(self.share_whole_batch))
                .with("share_following_siblings", Detail::Number(self.share_following))
                .with("limit", Detail::Number(self.limit))
                .with("feature_limits", Detail::Per(Along::Features, self.feature_limits))
                .with("sample_rates", Detail::Per(Along::Samples, self.sample_rates))
                .with("blocks", Detail::Matrix([Some(Along::Samples), None], blocks))
                .noting(self.left_out[0], "small group", &no_effect)
                .noting(
                    self.gaps_of_constants,
                    "cell",
                    "took the only value of the feature, because no feature varies",
                )
                .noting(
                    self.blocks.joined,
                    "sample",
                    "without a batch joined the batch that lacks the same features",
                )
                .noting(self.gaps_in_blanks, "gap", "in blanks got a value below the detection limit")
                .noting(
                    self.only_in_blanks,
                    "feature",
                    "that only blanks have got values below the detection limit",
                );
        if self.left_out[1] > 0 {
            imputed.notes.push(format!("{} of the batches {no_effect}", self.left_out[1]));
        }
        if self.blocks.lost_like_batches > 0 {
            imputed.warnings.push(format!(
                "{} features are missing from whole groups, and were taken for absent and filled low. These \
                 groups lose features as plexes do: if each was a plex or plate of its own, pass batches too",
                self.blocks.lost_like_batches
            ));
        }
        if self.relative {
            imputed.notes.push(
                "the values look like ratios or z-scores, and the gaps do not prefer low ones: \
                 the features were given no detection limits of their own"
                    .into(),
            );
        }
        let gaps = self.draws.first().map_or(0, Vec::len);
        match Matrix::new(self.draws.concat(), self.draws.len(), gaps) {
            Ok(draws) => imputed.with("draws", Detail::Matrix([None, None], draws)),
            Err(_) => imputed,
        }
    }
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
