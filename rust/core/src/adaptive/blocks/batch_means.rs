//! The level of a feature in a batch that did not measure it.
//!
//! Its means in the other batches scatter around its true level, by more for low features. So their mean is shrunk
//! towards the level of the features that lost as many batches, and the scatter enters the variance.

use crate::adaptive::feature::{Bands, Feature};
use crate::adaptive::tuning;
use crate::stats::Moments;

const BANDS: usize = 6;

/// What to add to the unmeasured cells of a feature, and how uncertain their batch's mean is.
#[derive(Clone, Copy, Default)]
pub struct Adjustment {
    pub shift: f64,
    pub variance: f64,
    /// How far `variance` replaces the regression's own, which needs several batches.
    pub weight: f64,
}

pub fn adjust_unmeasured(features: &[Feature], batches: &[Vec<usize>], offsets: &[f64]) -> Vec<Adjustment> {
    let means_of = |feature: &Feature| {
        let mean = |batch: &Vec<usize>| {
            let cells = batch.iter().map(|&sample| feature.values[sample] - offsets[sample]);
            let measured = batch.iter().any(|&sample| feature.seen[sample]);
            if measured { cells.sum::<f64>() / batch.len() as f64 } else { f64::NAN }
        };
        Moments::of(&batches.iter().map(mean).collect::<Vec<_>>())
    };
    let means: Vec<Moments> = features.iter().map(means_of).collect();
    let bands = Bands::<BANDS>::of(features);
    let (mut squares, mut freedom) = ([0.0; BANDS], [0.0; BANDS]);
    for (feature, means) in features.iter().zip(&means).filter(|(_, means)| means.count > 1) {
        squares[bands.of_feature(feature)] += means.squares;
        freedom[bands.of_feature(feature)] += (means.count - 1) as f64;
    }
    let overall = (squares.iter().sum::<f64>() + 1.0) / (freedom.iter().sum::<f64>() + 1.0);

    // The regression of the level on the share that was not measured, among the features that lost any.
    let share = |feature: &Feature| {
        feature.gaps.iter().map(|gap| f64::from(gap.unmeasured)).sum::<f64>() / feature.values.len() as f64
    };
    let lost = features.iter().filter(|feature| feature.gaps.iter().any(|gap| gap.unmeasured > 0.5));
    let (shares, levels): (Vec<f64>, Vec<f64>) =
        lost.map(|feature| (share(feature), feature.observed.mean)).unzip();
    let (x, y) = (Moments::of(&shares), Moments::of(&levels));
    let product: f64 =
        shares.iter().zip(&levels).map(|(share, level)| (share - x.mean) * (level - y.mean)).sum();
    let slope = product / (x.squares + 0.1);
    let scatter = (y.squares - slope * product) / (y.count as f64 - 2.0);

    let adjustment = |(feature, means): (&Feature, &Moments)| {
        let (band, count) = (bands.of_feature(feature), means.count.max(1) as f64);
        let typical = (squares[band] + 10.0 * overall) / (freedom[band] + 10.0);
        let prior = tuning::BATCH_VARIANCE_FREEDOM;
        let between =
            (prior * typical + if means.count > 1 { means.squares } else { 0.0 }) / (prior + count - 1.0);
        let (shrinkage, expected) = if y.count >= 20 && scatter > 0.0 {
            (
                (between / count / scatter).min(tuning::MOST_SHRINKAGE),
                y.mean + slope * (share(feature) - x.mean),
            )
        } else {
            (0.0, 0.0)
        };
        Adjustment {
            shift: shrinkage * (expected - feature.observed.mean),
            variance: between * (1.0 + (1.0 - shrinkage) / count),
            weight: (tuning::FEW_BATCHES / count).min(1.0),
        }
    };
    features.iter().zip(&means).map(adjustment).collect()
}
