//! A second estimate of each gap, from the feature's siblings: the other peptides of its protein.
//!
//! The estimate is their mean profile, at the feature's own level in that batch. A fill moves towards it by
//!
//! - the probability that the feature follows its siblings: the evidence is how much their profile shrinks its
//!   residuals, and the prior is learnt from the table, so that sites which go their own way borrow nothing;
//! - the probability that its gaps allow that profile, since a site may drop below the limit on its own;
//! - and by how much nearer that profile comes to the feature's values than the fill's own sd.

use rayon::prelude::*;

use super::design::block_of;
use super::feature::Feature;
use super::fills::Fill;
use super::tuning;
use crate::stats::quantile;

/// What the siblings say of one feature.
struct Estimate {
    feature: usize,
    /// For each gap.
    means: Vec<f64>,
    /// The sum of squared residuals of the observed values around the estimate, and their degrees of freedom.
    squares: f64,
    freedom: f64,
    /// The log of the Bayes factor for following the siblings.
    evidence: f64,
    /// From 0 to 1: how much the siblings were observed.
    support: f64,
}

struct Table<'a> {
    features: &'a [Feature],
    offsets: &'a [f64],
    /// From 1; 0 for the samples without a batch.
    batch_of: Vec<usize>,
    batches: usize,
}

impl Table<'_> {
    /// Subtracts the weighted mean of each batch.
    fn centred(&self, mut values: Vec<f64>, weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![(0.0, 0.0); self.batches];
        for ((value, weight), &batch) in values.iter().zip(weights).zip(&self.batch_of) {
            sums[batch] = (sums[batch].0 + weight * value, sums[batch].1 + weight);
        }
        values
            .iter_mut()
            .zip(&self.batch_of)
            .for_each(|(value, &batch)| *value -= sums[batch].0 / sums[batch].1);
        values
    }

    /// The filled values, less the samples' effects and the means of the batches.
    fn profile(&self, feature: &Feature, fills: &[Fill]) -> Vec<f64> {
        let mut values = feature.values.clone();
        feature.gaps.iter().zip(fills).for_each(|(gap, fill)| values[gap.sample] = fill.mean);
        values.iter_mut().zip(self.offsets).for_each(|(value, offset)| *value -= offset);
        self.centred(values, &vec![1.0; self.offsets.len()])
    }

    /// The degrees of freedom of the observed values around the means of their batches.
    fn freedom(&self, feature: &Feature) -> f64 {
        let mut seen = vec![false; self.batches];
        feature.observations().for_each(|(sample, _)| seen[self.batch_of[sample]] = true);
        (feature.observed.count - seen.into_iter().filter(|&seen| seen).count()) as f64
    }

    fn estimates(&self, members: &[usize], fills: &[Vec<Fill>]) -> Vec<Estimate> {
        let samples = self.offsets.len();
        let weights = |feature: &Feature, in_gaps: f64| -> Vec<f64> {
            feature.seen.iter().map(|&seen| if seen { 1.0 } else { in_gaps }).collect()
        };
        let profiles: Vec<_> =
            members.iter().map(|&member| self.profile(&self.features[member], &fills[member])).collect();
        // What a member adds to each sample's sums: its weight, its weighted value, and that one's variance.
        let terms = |place: usize, sample: usize| {
            let feature = &self.features[members[place]];
            let weight = feature.share_seen()
                * if feature.seen[sample] { 1.0 } else { tuning::FILL_WEIGHT_IN_PROFILE };
            [weight, weight * profiles[place][sample], weight * weight * feature.noise]
        };
        let mut sums = vec![[0.0; 3]; samples];
        for place in 0..members.len() {
            for (sample, sums) in sums.iter_mut().enumerate() {
                sums.iter_mut().zip(terms(place, sample)).for_each(|(sum, term)| *sum += term);
            }
        }
        let estimate = |(place, &member): (usize, &usize)| {
            let (feature, own) = (&self.features[member], &profiles[place]);
            let (mut shared, mut support, mut noise) = (Vec::with_capacity(samples), 0.0, 0.0);
            for (sample, sums) in sums.iter().enumerate() {
                let own = terms(place, sample);
                let [weight, sum, variance] = [0, 1, 2].map(|index| sums[index] - own[index]);
                shared.push(sum / weight);
                (support, noise) = (support + weight / samples as f64, noise + variance / (weight * weight));
            }
            let residuals = |slope: f64, in_gaps: f64| {
                let values = own.iter().zip(&shared).map(|(own, shared)| own - slope * shared).collect();
                self.centred(values, &weights(feature, in_gaps))
            };
            let squares = |slope: f64| {
                let residuals = residuals(slope, 1e-9);
                feature.observations().map(|(sample, _)| residuals[sample].powi(2)).sum::<f64>()
            };
            // The siblings' own noise is no sign of disagreement.
            let signal = shared.iter().map(|value| value * value).sum::<f64>() + 1e-12;
            let slope = (1.0 - tuning::SIBLING_NOISE_REMOVED * noise / signal).max(0.0);
            let (freedom, prior) = (self.freedom(feature), tuning::PRIOR_SQUARES);
            let (alone, following) = (squares(0.0), squares(slope));
            let errors = residuals(1.0, tuning::FILL_WEIGHT_IN_LEVEL);
            Estimate {
                feature: member,
                means: feature
                    .gaps
                    .iter()
                    .zip(&fills[member])
                    .map(|(gap, fill)| fill.mean - errors[gap.sample])
                    .collect(),
                squares: following,
                freedom,
                evidence: (0.5 * (freedom + 2.0) * ((alone + prior) / (following + prior)).ln())
                    .clamp(-8.0, 8.0),
                support: support / (support + 0.1),
            }
        };
        let mut estimates: Vec<Estimate> = members.iter().enumerate().map(estimate).collect();
        // Where the others agree with each other, this one probably does too.
        let total: f64 = estimates.iter().map(|estimate| estimate.evidence).sum();
        let share = tuning::FAMILY_EVIDENCE / ((members.len() - 1) as f64).sqrt();
        estimates.iter_mut().for_each(|estimate| estimate.evidence += share * (total - estimate.evidence));
        estimates
    }
}

/// The probability that a feature follows its siblings in its gaps too. Censored gaps deny `means` far above them.
fn allowed_by_gaps(fills: &[Fill], means: &[f64], error: f64) -> f64 {
    let log_ratio = |(fill, mean): (&Fill, &f64)| {
        let squared = (mean - fill.mean).max(0.0).powi(2) / (fill.variance + error);
        (1.0 - fill.below * (1.0 - (-0.5 * squared).exp())).ln()
    };
    // As in `loss`, n gaps count as much as their root.
    let ratio =
        (fills.iter().zip(means).map(log_ratio).sum::<f64>() / (fills.len().max(1) as f64).sqrt()).exp();
    ratio / (ratio + tuning::DROPS_ALONE * (1.0 - ratio))
}

/// Moves the `fills` of each feature towards its siblings. Gives the share of features that follow theirs.
pub fn borrow(
    features: &[Feature],
    families: &[Vec<usize>],
    batches: &[Vec<usize>],
    offsets: &[f64],
    fills: &mut [Vec<Fill>],
) -> f64 {
    let batch_of = block_of(batches, offsets.len())
        .into_iter()
        .map(|batch| batch.map_or(0, |batch| batch + 1))
        .collect();
    let table = Table { features, offsets, batch_of, batches: batches.len() + 1 };
    let estimates: Vec<Estimate> =
        families.par_iter().flat_map_iter(|members| table.estimates(members, fills)).collect();
    let follows =
        |estimate: &Estimate, share: f64| 1.0 / (1.0 + (1.0 - share) / share * (-estimate.evidence).exp());
    let mut share = 0.5;
    for _ in 0..30 {
        let total: f64 = estimates.iter().map(|estimate| follows(estimate, share)).sum();
        share = ((total + 0.5) / (estimates.len() as f64 + 1.0)).min(0.98);
    }

    let mean_variance =
        |fills: &[Fill]| fills.iter().map(|fill| fill.variance).sum::<f64>() / fills.len() as f64;
    let informative =
        estimates.iter().filter(|estimate| estimate.freedom > 1.0 && !estimate.means.is_empty());
    let mut ratios: Vec<f64> = informative
        .map(|estimate| estimate.squares / estimate.freedom / mean_variance(&fills[estimate.feature]))
        .collect();
    let typical = if ratios.is_empty() { 1.0 } else { quantile(&mut ratios, 0.5) };
    for estimate in &estimates {
        let fills = &mut fills[estimate.feature];
        let error = (estimate.squares + 4.0 * typical * mean_variance(fills)) / (estimate.freedom + 4.0);
        let agreement =
            follows(estimate, share) * estimate.support * allowed_by_gaps(fills, &estimate.means, error);
        for (fill, mean) in fills.iter_mut().zip(&estimate.means) {
            let weight = agreement / (1.0 + (tuning::SIBLING_ERROR_FACTOR * error / fill.variance).powi(2));
            let distance = mean - fill.mean;
            fill.mean += weight * distance;
            let variance = fill.variance.min(tuning::SIBLING_VARIANCE_FACTOR * error);
            fill.variance += weight * (variance - fill.variance + (1.0 - weight) * distance * distance);
        }
    }
    share
}
