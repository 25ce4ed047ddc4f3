//! Tables of ratios and z-scores, in which a low value need not be a faint one.
//!
//! Their features' short tails look like limits. So limits are ruled out unless the gaps themselves follow the
//! features' levels or the cells' forecasts, as they do where such a table was censored before it was scaled.

use crate::adaptive::feature::Feature;
use crate::adaptive::tuning;
use crate::adaptive::units::Units;
use crate::stats::Moments;

/// Whether the features are centred, and the gaps do not prefer low values.
pub fn is_relative(features: &[Feature], units: Units) -> bool {
    let levels: Vec<f64> = features.iter().map(|feature| feature.observed.mean).collect();
    let (levels, samples) = (Moments::of(&levels), features[0].values.len() as f64);
    let around_zero = units.standard(0.0).abs() < (0.5 * levels.sd()).max(0.5);
    // The means agree better than sampling allows.
    let centred = levels.sd() < 0.5 / samples.sqrt();
    features.len() >= 20
        && (around_zero || centred)
        && between_features(features, levels).abs() < tuning::CLEAR_Z_SCORE
        && within_features(features) > -tuning::CLEAR_Z_SCORE
}

/// The z-score of the correlation between the features' levels and their shares of gaps.
fn between_features(features: &[Feature], levels: Moments) -> f64 {
    let shares: Vec<f64> = features.iter().map(Feature::share_lost_singly).collect();
    let mean = Moments::of(&shares).mean;
    let terms = features
        .iter()
        .zip(shares)
        .map(|(feature, share)| (feature.observed.mean - levels.mean) * (share - mean));
    z_score(terms)
}

/// The z-score of the gaps' forecasts against those of the other cells of their features.
fn within_features(features: &[Feature]) -> f64 {
    z_score(features.iter().filter(|feature| feature.active).map(|feature| {
        let forecasts: Vec<f64> = feature.forecasts.iter().map(|forecast| forecast.mean).collect();
        let moments = Moments::of(&forecasts);
        let sum: f64 =
            feature.gaps.iter().map(|gap| gap.single() * (forecasts[gap.sample] - moments.mean)).sum();
        sum / (moments.sd() + 1e-3)
    }))
}

/// Of a sum of independent terms. Terms at the size of rounding errors count for nothing.
fn z_score(terms: impl Iterator<Item = f64>) -> f64 {
    let (sum, squares) = terms.fold((0.0, 1e-6), |(sum, squares), term| (sum + term, squares + term * term));
    sum / f64::sqrt(squares)
}
