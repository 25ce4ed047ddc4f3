//! The fill of a gap: a mixture over its three causes, which are a single loss, a lost batch and an absence.

use rand::RngExt as _;
use rand_distr::StandardNormal;

use super::blocks::{Adjustment, adjust_unmeasured};
use super::design::block_of;
use super::feature::{Feature, Gap};
use super::loss::{self, mechanisms::very_soft};
use super::model::Model;
use super::tuning;
use crate::stats::{Moments, quantile};
use crate::{Result, Run};

/// Where the values of a table end below, and so where an absent feature lies.
#[derive(Clone, Copy)]
pub struct Absence {
    limit: f64,
    depth: f64,
    table_sd: f64,
}

impl Absence {
    /// From the observed values, or an even subsample of them. `gradual`, from 0 to 1, is how far features fade out
    /// over a wide range: those that are lost then lie among the lowest values, not below them.
    pub fn of(mut values: Vec<f64>, gradual: f64) -> Self {
        let (table_sd, [sharp, soft]) = (Moments::of(&values).sd(), tuning::LIMIT_QUANTILES);
        let limit = quantile(&mut values, sharp + gradual * (soft - sharp));
        Self { limit, depth: (1.0 - gradual) * tuning::ABSENT_DEPTH * table_sd, table_sd }
    }

    /// The mean and the sd for a feature with this smallest value, and this known limit or NaN.
    pub fn moments(self, smallest: f64, known_limit: f64) -> (f64, f64) {
        let limit = if known_limit.is_nan() { self.limit } else { known_limit };
        (limit.min(smallest) - self.depth, tuning::ABSENT_SD * self.table_sd)
    }
}

/// The posterior of a gap, in standard units.
#[derive(Clone, Copy)]
pub struct Fill {
    pub mean: f64,
    pub variance: f64,
    /// The probability that it lay below the limit.
    pub below: f64,
}

pub struct Causes<'a> {
    model: &'a Model,
    absence: Absence,
    /// The labelled batches, and the blocks that were found. They may cross, as sites cross plexes.
    partitions: [Partition; 2],
}

struct Partition {
    blocks: Vec<Vec<usize>>,
    /// Of each feature; empty with under two blocks.
    adjustments: Vec<Adjustment>,
    block_of: Vec<Option<usize>>,
}

impl<'a> Causes<'a> {
    pub fn new(model: &'a Model) -> Self {
        let offsets = model.forecaster.offsets();
        let labelled = &model.forecaster.effects[1];
        let mut found: Vec<_> = model.blocks.unlabelled.iter().map(|block| block.samples.clone()).collect();
        if !found.is_empty() {
            let taken = block_of(&found, offsets.len());
            let apart = |batch: &&Vec<usize>| batch.iter().all(|&sample| taken[sample].is_none());
            found.extend(labelled.iter().filter(apart).cloned());
        }
        let partition = |blocks: Vec<Vec<usize>>| Partition {
            adjustments: if blocks.len() < 2 {
                vec![]
            } else {
                adjust_unmeasured(&model.features, &blocks, offsets)
            },
            block_of: block_of(&blocks, offsets.len()),
            blocks,
        };
        let (mut soft, mut gaps) = (0.0, 1.0);
        for feature in &model.features {
            soft += feature.single_gaps() * feature.mechanisms.dot(very_soft());
            gaps += feature.single_gaps();
        }
        let gradual = (soft / gaps / tuning::GRADUAL_SHARE).min(1.0) * (1.0 - model.blocks.clear_absence);
        let subsample = model.features.iter().filter(|feature| feature.in_subsample);
        Self {
            model,
            absence: Absence::of(
                subsample.flat_map(Feature::observations).map(|(_, value)| value).collect(),
                gradual,
            ),
            partitions: [labelled.clone(), found].map(partition),
        }
    }

    /// Which of the partitions holds the block that a gap went with, if it went with one.
    fn partition(&self, feature: &Feature, gap: &Gap) -> usize {
        let [labelled, found] = &self.partitions;
        let is_lost = |batch: usize| labelled.blocks[batch].iter().all(|&sample| !feature.seen[sample]);
        usize::from(
            found.block_of[gap.sample].is_some() && !labelled.block_of[gap.sample].is_some_and(is_lost),
        )
    }

    /// The mean and the variance if the feature is present, and the part of that variance that a batch shares.
    fn if_present(&self, index: usize, gap: &Gap) -> (f64, f64, f64) {
        let feature = &self.model.features[index];
        let adjustment =
            self.partitions[self.partition(feature, gap)].adjustments.get(index).copied().unwrap_or_default();
        let unmeasured = gap.unmeasured_if_present();
        let weight = unmeasured * adjustment.weight;
        let variance = (1.0 - weight) * gap.variance
            + weight * (adjustment.variance + tuning::WITHIN_BATCH_NOISES * feature.noise);
        (
            feature.values[gap.sample] + unmeasured * adjustment.shift,
            variance,
            (unmeasured * adjustment.variance).min(variance),
        )
    }

    /// The mean and the sd if the feature is absent. It is never higher than if it were present.
    fn if_absent(&self, feature: &Feature, gap: &Gap) -> (f64, f64) {
        let (mean, sd) = self.absence.moments(feature.observed.min, feature.known_limit);
        (mean.min(feature.values[gap.sample]), sd)
    }

    pub fn fill(&self, index: usize, gap: &Gap) -> Fill {
        let ((mean, variance, _), absent) = (self.if_present(index, gap), f64::from(gap.absent));
        let (low, low_sd) = self.if_absent(&self.model.features[index], gap);
        Fill {
            mean: mean + absent * (low - mean),
            variance: (1.0 - absent) * (variance + absent * (low - mean).powi(2)) + absent * low_sd * low_sd,
            below: (gap.below + absent).min(1.0),
        }
    }

    /// `count` joint draws of the gaps of a feature, one draw after the other.
    pub fn draws(&self, index: usize, count: usize, run: &Run) -> Result<Vec<f64>> {
        let feature = &self.model.features[index];
        if feature.gaps.is_empty() {
            return Ok(vec![]);
        }
        let mut draws = loss::draws(feature, &self.model.priors, count, &mut run.rng(&[index as u64]), run)?;
        let mut rng = run.rng(&[index as u64, 1]);
        for draw in draws.chunks_exact_mut(feature.gaps.len()) {
            // One number decides the cause of all gaps, so that the cells of a block share theirs.
            let cause: f64 = rng.random();
            let effects = self.partitions.each_ref().map(|partition| {
                (0..=partition.blocks.len()).map(|_| rng.sample(StandardNormal)).collect::<Vec<f64>>()
            });
            for (value, gap) in draw.iter_mut().zip(&feature.gaps).filter(|(_, gap)| cause >= gap.single()) {
                let noise: f64 = rng.sample(StandardNormal);
                *value = if 1.0 - cause <= f64::from(gap.absent) {
                    let (mean, sd) = self.if_absent(feature, gap);
                    mean + sd * noise
                } else {
                    let (mean, variance, shared) = self.if_present(index, gap);
                    let partition = self.partition(feature, gap);
                    let effect = effects[partition]
                        [self.partitions[partition].block_of[gap.sample].map_or(0, |block| block + 1)];
                    mean + shared.sqrt() * effect + (variance - shared).sqrt() * noise
                };
            }
        }
        Ok(draws)
    }
}
