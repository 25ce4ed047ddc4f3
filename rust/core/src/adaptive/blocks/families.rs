//! Siblings that vanish from a group together, where the loss of each alone could be chance.

use std::collections::BTreeMap;

use super::excess::Loss;
use crate::adaptive::tuning;

fn log_odds(probability: f64) -> f64 {
    let probability = probability.clamp(1e-9, 1.0 - 1e-9);
    (probability / (1.0 - probability)).ln()
}

/// Raises the probability of each whole loss to the probability that the feature's parent is absent from the block.
pub fn pool(losses: &mut [Vec<Loss>], families: &[Vec<usize>]) {
    for members in families {
        // For each block: the members that lost it, and the sums of their priors and of their log Bayes factors.
        let mut sums = BTreeMap::<usize, (f64, f64, f64)>::new();
        for loss in members.iter().flat_map(|&member| &losses[member]) {
            let (count, prior, evidence) = sums.entry(loss.block).or_default();
            *count += 1.0;
            *prior += loss.prior;
            *evidence += (log_odds(loss.whole) - log_odds(loss.prior)).min(tuning::MOST_SIBLING_EVIDENCE);
        }
        for &member in members {
            for loss in &mut losses[member] {
                let (count, prior, evidence) = sums[&loss.block];
                let against = (members.len() as f64 - count) * tuning::SEEN_THOUGH_ABSENT.ln();
                let absent = 1.0 / (1.0 + (-(log_odds(prior / count) + evidence + against)).exp());
                loss.whole = loss.whole.max(absent);
            }
        }
    }
}
