//! The batch of a sample that has no label, such as the reference channel of a plex.

use crate::adaptive::design::block_of;
use crate::adaptive::feature::Feature;
use crate::adaptive::tuning;

/// Puts each sample without a batch into the one whose losses it shares, if any. Gives the number that joined.
pub fn complete(batches: &mut [Vec<usize>], features: &[Feature]) -> usize {
    let batch_of = block_of(batches, features[0].values.len());
    let loose: Vec<usize> = (0..batch_of.len()).filter(|&sample| batch_of[sample].is_none()).collect();
    if loose.is_empty() || batches.is_empty() {
        return 0;
    }
    // Only a feature that is complete in some batch counts, since all samples lack the faint ones.
    let (mut lost, mut shared) = (vec![0.0; batches.len()], vec![vec![0.0; batches.len()]; loose.len()]);
    let mut lacked = vec![0.0; loose.len()];
    for feature in features.iter().filter(|feature| !feature.gaps.is_empty()) {
        let all = |batch: &[usize], seen: bool| batch.iter().all(|&sample| feature.seen[sample] == seen);
        if !batches.iter().any(|batch| all(batch, true)) {
            continue;
        }
        let empty: Vec<usize> = (0..batches.len()).filter(|&batch| all(&batches[batch], false)).collect();
        empty.iter().for_each(|&batch| lost[batch] += 1.0);
        for place in (0..loose.len()).filter(|&place| !feature.seen[loose[place]]) {
            lacked[place] += 1.0;
            empty.iter().for_each(|&batch| shared[place][batch] += 1.0);
        }
    }
    let mut joined = 0;
    for ((&sample, shared), lacked) in loose.iter().zip(&shared).zip(lacked) {
        // A failed sample shares the losses of every batch, and lacks far more.
        let fits = |&batch: &usize| {
            shared[batch] >= (tuning::SHARED_LOSSES[0] * lost[batch]).max(tuning::LEAST_LOSSES)
                && shared[batch] >= tuning::SHARED_LOSSES[1] * lacked
        };
        if let Some(batch) = (0..batches.len()).filter(fits).max_by(|&a, &b| shared[a].total_cmp(&shared[b]))
        {
            batches[batch].insert(batches[batch].partition_point(|&member| member < sample), sample);
            joined += 1;
        }
    }
    joined
}
