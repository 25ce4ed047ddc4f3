//! What the table itself says about the cause of a block's losses.

use crate::adaptive::design::block_of;
use crate::adaptive::feature::{Bands, Feature};
use crate::adaptive::tuning;

/// From 0 to 1: how far each block's losses are all or nothing among the abundant features, which no limit explains.
pub fn credibility(features: &[Feature], blocks: &[Vec<usize>]) -> Vec<f64> {
    let bands = Bands::<5>::of(features);
    let block_of = block_of(blocks, features[0].values.len());
    let (mut whole, mut most) = (vec![0.0; blocks.len()], vec![0.0; blocks.len()]);
    for feature in features.iter().filter(|feature| bands.of_feature(feature) >= 2) {
        let mut gaps = vec![0; blocks.len()];
        let single = feature.gaps.iter().filter(|gap| gap.single() > 0.5);
        single.filter_map(|gap| block_of[gap.sample]).for_each(|block| gaps[block] += 1);
        for (block, gaps) in gaps.into_iter().enumerate() {
            if gaps == blocks[block].len() {
                whole[block] += 1.0;
            } else if 2 * gaps >= blocks[block].len() {
                most[block] += 1.0;
            }
        }
    }
    let credibility = |(whole, most): (f64, f64)| {
        ((whole / (whole + most + 0.5) - tuning::ALL_OR_NOTHING[0])
            / (tuning::ALL_OR_NOTHING[1] - tuning::ALL_OR_NOTHING[0]))
            .clamp(0.0, 1.0)
    };
    whole.into_iter().zip(most).map(credibility).collect()
}

/// Three signs tell groups from batches: only some blocks lose features, the blocks are as small as sets of
/// replicates, and the table has a detection limit for a feature to fall below.
pub fn probabilities_of_absence(
    features: &[Feature],
    blocks: &[Vec<usize>],
    losses: &[f64],
    groups_known: bool,
    batches_known: bool,
) -> Vec<f64> {
    let samples = features[0].values.len();
    // The losses of the block of the sample at the lower quartile; a sample outside all blocks has none.
    let block_of = block_of(blocks, samples);
    let mut of_samples: Vec<f64> =
        block_of.iter().map(|block| block.map_or(0.0, |block| losses[block])).collect();
    of_samples.sort_by(f64::total_cmp);
    let usual = of_samples[samples / 4];

    let bands = Bands::<10>::of(features);
    let (mut gaps, mut cells) = (0.0, 1.0);
    for feature in features.iter().filter(|feature| bands.of_feature(feature) == 0) {
        for block in blocks {
            let seen = block.iter().filter(|&&sample| feature.seen[sample]).count();
            if seen > 0 {
                (gaps, cells) = (gaps + (block.len() - seen) as f64, cells + block.len() as f64);
            }
        }
    }
    // Each sign is a term of the log odds, bounded so that only strongly one-sided losses decide on their own.
    let limit = (((gaps + 0.5) / cells / tuning::PATCHY_SHARE).ln() * 1.2).clamp(-3.0, 1.0);
    let labels = 1.5 * (f64::from(u8::from(batches_known)) - f64::from(u8::from(groups_known)));
    let probability = |(block, losses): (&Vec<usize>, &f64)| {
        let one_sided =
            2.0 * ((losses + 1.0) / (usual + 1.0) / tuning::ONE_SIDED_RATIO).ln().clamp(-0.7, 3.0);
        let small = (-2.0 * (block.len() as f64 / tuning::AMBIGUOUS_BLOCK_SIZE).ln()).clamp(-1.5, 1.0);
        let absent = 1.0 / (1.0 + (-(one_sided + small + limit + labels)).exp());
        ((absent - 0.5) / (2.0 * tuning::SURE - 1.0) + 0.5).clamp(0.0, 1.0)
    };
    blocks.iter().zip(losses).map(probability).collect()
}
