//! What the table itself says about the cause of a block's losses.

use crate::adaptive::design::block_of;
use crate::adaptive::feature::{Bands, Feature};
use crate::adaptive::tuning;
use crate::stats::quantile;

/// From 0 to 1: how far each block's losses are all or nothing among the abundant features, which no limit explains.
pub fn credibility(features: &[Feature], blocks: &[Vec<usize>]) -> Vec<f64> {
    abundant_losses(features, blocks).into_iter().map(|(_, credibility)| credibility).collect()
}

/// The number of abundant features that each block lost, and its [`credibility`].
pub fn abundant_losses(features: &[Feature], blocks: &[Vec<usize>]) -> Vec<(f64, f64)> {
    let bands = Bands::<5>::of(features);
    let block_of = block_of(blocks, features[0].values.len());
    let (mut whole, mut most) = (vec![0.0; blocks.len()], vec![0.0; blocks.len()]);
    for feature in features.iter().filter(|feature| bands.of_feature(feature) >= 2) {
        let mut gaps = vec![0; blocks.len()];
        let single = feature.gaps.iter().filter(|gap| gap.single() > 0.5);
        single.filter_map(|gap| block_of[gap.sample]).for_each(|block| gaps[block] += 1);
        let in_lost_blocks: usize =
            gaps.iter().zip(blocks).filter(|(gaps, block)| **gaps == block.len()).map(|(gaps, _)| gaps).sum();
        let scattered = feature.gaps.iter().filter(|gap| gap.single() > 0.5).count() - in_lost_blocks;
        for (block, gaps) in gaps.into_iter().enumerate() {
            // A feature with scattered gaps in many other samples loses a small block by chance, in part or whole.
            let elsewhere = if gaps == blocks[block].len() { scattered } else { scattered - gaps } as f64;
            if elsewhere >= tuning::MANY_GAPS.max(tuning::MANY_GAPS_SHARE * feature.observed.count as f64) {
                continue;
            }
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
    whole.into_iter().zip(most).map(|counts| (counts.0, credibility(counts))).collect()
}

/// Three signs tell groups from batches: only some blocks lose features, the blocks are as small as sets of
/// replicates, and the table has a detection limit for a feature to fall below.
pub fn probabilities_of_absence(
    features: &[Feature],
    blocks: &[Vec<usize>],
    losses: &[f64],
    groups: &[Vec<usize>],
    batches: &[Vec<usize>],
) -> Vec<f64> {
    let samples = features[0].values.len();
    // The whole losses of the sample at the lower quartile. A block without a batch label may be one more batch,
    // so it is compared with the labelled ones too.
    let [block_of, group_of, batch_of] = [blocks, groups, batches].map(|sets| block_of(sets, samples));
    let mut of_samples: Vec<f64> =
        block_of.iter().map(|block| block.map_or(0.0, |block| losses[block])).collect();
    let mut with_batches = of_samples.clone();
    for gap in features.iter().flat_map(|feature| &feature.gaps) {
        with_batches[gap.sample] += f64::from(gap.unmeasured);
    }
    let [usual, usual_with_batches] =
        [&mut of_samples, &mut with_batches].map(|losses| quantile(losses, 0.25));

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
    let probability = |(block, losses): (&Vec<usize>, &f64)| {
        let labelled = |set_of: &[Option<usize>]| {
            block.iter().filter(|&&sample| set_of[sample].is_some()).count() as f64 / block.len() as f64
        };
        // Samples that have one kind of label and still lose features together do so for the other reason.
        let labels = 1.5 * (labelled(&batch_of) - labelled(&group_of));
        let usual = if labelled(&batch_of) < 0.5 { usual_with_batches } else { usual };
        // Where the others lose features too, this may just be the shallowest plex.
        let most = if usual < tuning::LEAST_LOSSES { 3.0 } else { 0.5 };
        let one_sided =
            2.0 * ((losses + 1.0) / (usual + 1.0) / tuning::ONE_SIDED_RATIO).ln().clamp(-0.7, most);
        let small = (-2.0 * (block.len() as f64 / tuning::AMBIGUOUS_BLOCK_SIZE).ln()).clamp(-1.5, 1.0);
        let absent = 1.0 / (1.0 + (-(one_sided + small + limit + labels)).exp());
        match absent {
            _ if absent >= tuning::SURE => 1.0,
            _ if absent <= 1.0 - tuning::SURE => 0.0,
            _ => absent.clamp(1.0 - tuning::MOST_IF_UNSURE, tuning::MOST_IF_UNSURE),
        }
    };
    blocks.iter().zip(losses).map(probability).collect()
}
