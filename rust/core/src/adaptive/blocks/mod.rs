//! Features that are lost in a whole block of samples.
//!
//! Such a loss has one of two causes, which look alike and need opposite fills. In a batch, the feature was *not
//! measured*, and is about as high as elsewhere. In a group, it is *absent*, and lies below the limit. Blocks that
//! no label explains are found from the gaps (`discovery`), and their cause is judged from the table.

mod batch_means;
mod cause;
mod depth;
mod discovery;
mod excess;
mod families;
mod membership;

pub use self::batch_means::{Adjustment, adjust_unmeasured};
use self::cause::{credibility, probabilities_of_absence};
use self::excess::Loss;
use super::design::block_of;
use super::feature::Feature;
use crate::adaptive::tuning;
use crate::{Result, Run};

/// A block that no label explains.
pub struct Unlabelled {
    pub samples: Vec<usize>,
    /// The expected number of features that it lost as a whole.
    pub losses: f64,
    /// The probability that those are absent, and not just unmeasured.
    pub absent: f64,
}

/// What the losses of whole blocks showed.
#[derive(Default)]
pub struct Blocks {
    pub unlabelled: Vec<Unlabelled>,
    /// From 0 to 1: how far absences are all or nothing, rather than the low end of smaller changes.
    pub clear_absence: f64,
    /// The samples without a batch that were put into one.
    pub joined: usize,
    /// The features that groups lost in the way of plexes.
    pub lost_like_batches: usize,
}

/// Sets each gap's probabilities of being unmeasured and of being absent. Batches come first, since a group may
/// seem absent merely because its batches are lost.
pub fn explain(
    features: &mut [Feature],
    groups: &[Vec<usize>],
    batches: &mut [Vec<usize>],
    families: &[Vec<usize>],
    run: &Run,
) -> Result<Blocks> {
    let mut blocks = Blocks { joined: membership::complete(batches, features), ..Blocks::default() };
    if !batches.is_empty() {
        let losses = excess::losses(features, batches, tuning::PRIOR_BATCH_LOSSES, run)?;
        mark(features, batches, &losses, &vec![1.0; batches.len()], |_| 0.0);
        share_with_groups(features, groups, batches);
    }
    explain_unlabelled(features, groups, batches, &mut blocks, run)?;
    if !groups.is_empty() {
        let prior = tuning::PRIOR_GROUP_LOSSES / groups.len().max(2) as f64;
        let mut losses = excess::losses(features, groups, prior, run)?;
        families::pool(&mut losses, families);
        let credibility = credibility(features, groups);
        if batches.is_empty() {
            blocks.lost_like_batches = lost_like_batches(features, groups, &losses, &credibility);
        }
        blocks.clear_absence = credibility.iter().copied().fold(blocks.clear_absence, f64::max);
        mark(features, groups, &losses, &credibility, |_| 1.0);
    }
    Ok(blocks)
}

fn explain_unlabelled(
    features: &mut [Feature],
    groups: &[Vec<usize>],
    batches: &[Vec<usize>],
    blocks: &mut Blocks,
    run: &Run,
) -> Result<()> {
    let (found, samples) = (discovery::find(features, run)?, features[0].values.len());
    let mut weights = credibility(features, &found);
    for (weight, block) in weights.iter_mut().zip(&found) {
        if is_made_of(block, groups, samples) || is_made_of(block, batches, samples) {
            *weight = 0.0;
        }
    }
    if weights.iter().all(|&weight| weight == 0.0) {
        return Ok(());
    }
    let mut losses = excess::losses(features, &found, tuning::PRIOR_UNLABELLED_LOSSES, run)?;
    let totals = totals(&losses, found.len());
    let absent = probabilities_of_absence(features, &found, &totals, groups, batches);
    for (block, samples) in found.iter().enumerate() {
        if totals[block] * weights[block] < tuning::LEAST_LOSSES {
            weights[block] = 0.0;
        } else {
            blocks.clear_absence = blocks.clear_absence.max(weights[block]);
            blocks.unlabelled.push(Unlabelled {
                samples: samples.clone(),
                losses: totals[block] * weights[block],
                absent: absent[block],
            });
        }
    }
    losses.iter_mut().flatten().for_each(|loss| loss.whole *= weights[loss.block]);
    mark(features, &found, &losses, &weights, |block| absent[block]);
    Ok(())
}

/// The expected number of features that each block lost as a whole.
fn totals(losses: &[Vec<Loss>], blocks: usize) -> Vec<f64> {
    let mut totals = vec![0.0; blocks];
    losses.iter().flatten().for_each(|loss| totals[loss.block] += loss.whole);
    totals
}

/// The number of features lost from groups that would surely be taken for batches without their label.
fn lost_like_batches(
    features: &[Feature],
    groups: &[Vec<usize>],
    losses: &[Vec<Loss>],
    credibility: &[f64],
) -> usize {
    let totals = totals(losses, groups.len());
    let absent = probabilities_of_absence(features, groups, &totals, &[], &[]);
    let is_batch =
        |group: usize| absent[group] == 0.0 && totals[group] * credibility[group] >= tuning::LEAST_LOSSES;
    losses.iter().filter(|losses| losses.iter().any(|loss| is_batch(loss.block) && loss.whole > 0.5)).count()
}

/// Whether most samples of `block` lie in labelled sets that it mostly holds.
fn is_made_of(block: &[usize], sets: &[Vec<usize>], samples: usize) -> bool {
    let (set_of, mut inside) = (block_of(sets, samples), vec![0; sets.len()]);
    block.iter().filter_map(|&sample| set_of[sample]).for_each(|set| inside[set] += 1);
    let held = inside.iter().zip(sets).filter(|&(&inside, set)| 3 * inside >= 2 * set.len());
    4 * held.map(|(inside, _)| inside).sum::<usize>() >= 3 * block.len()
}

/// `absent` is the probability that a block's losses are absences. Those that spare the abundant features are mere
/// lower values, which the model of single cells places better, unless the block is credibly all or nothing.
fn mark(
    features: &mut [Feature],
    blocks: &[Vec<usize>],
    losses: &[Vec<Loss>],
    credibility: &[f64],
    absent: impl Fn(usize) -> f64,
) {
    for (feature, losses) in features.iter_mut().zip(losses) {
        for &Loss { block, whole, trend_ratio, .. } in losses {
            let regardless_of_level = (trend_ratio * (1.0 + credibility[block])).min(1.0).powi(2);
            for &sample in &blocks[block] {
                let place = feature.gaps.partition_point(|gap| gap.sample < sample);
                let gap = &mut feature.gaps[place];
                let unexplained = gap.single() * whole;
                gap.unmeasured += (unexplained * (1.0 - absent(block))) as f32;
                gap.absent += (unexplained * absent(block) * regardless_of_level) as f32;
            }
        }
    }
}

/// Where a group has its batches to itself, nothing tells its absence from their loss.
fn share_with_groups(features: &mut [Feature], groups: &[Vec<usize>], batches: &[Vec<usize>]) {
    let samples = features[0].values.len();
    for group in groups.iter().filter(|group| is_made_of(group, batches, samples)) {
        for feature in features.iter_mut() {
            if group.iter().all(|&sample| !feature.seen[sample]) {
                for gap in feature.gaps.iter_mut().filter(|gap| group.binary_search(&gap.sample).is_ok()) {
                    gap.unmeasured *= 0.5;
                    gap.absent += gap.unmeasured;
                }
            }
        }
    }
}
