//! The labels of a study beyond its groups, and sets of samples made from labels.

use std::collections::BTreeMap;

/// What is known of a study beside its groups. The default knows nothing.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Design<'a> {
    /// The plex, plate or run day of each sample.
    pub batches: Option<&'a [Option<usize>]>,
    /// Whether each sample holds no material.
    pub blanks: Option<&'a [bool]>,
    /// A label for each feature, shared by the features of one molecule.
    pub parents: Option<&'a [Option<usize>]>,
}

/// The members of each label that has at least two, the largest set first.
pub fn sets(labels: Option<&[Option<usize>]>) -> Vec<Vec<usize>> {
    let mut members = BTreeMap::<usize, Vec<usize>>::new();
    for (index, label) in labels.unwrap_or_default().iter().enumerate() {
        if let Some(label) = label {
            members.entry(*label).or_default().push(index);
        }
    }
    let mut sets: Vec<_> = members.into_values().filter(|set| set.len() >= 2).collect();
    sets.sort_by_key(|set| (usize::MAX - set.len(), set[0]));
    sets
}

/// As [`sets`], without a label that all samples have, which tells nothing.
pub fn blocks(labels: Option<&[Option<usize>]>) -> Vec<Vec<usize>> {
    let mut blocks = sets(labels);
    blocks.retain(|block| Some(block.len()) != labels.map(<[_]>::len));
    blocks
}

/// The block of each sample.
pub fn block_of(blocks: &[Vec<usize>], samples: usize) -> Vec<Option<usize>> {
    let mut block_of = vec![None; samples];
    for (block, members) in blocks.iter().enumerate() {
        members.iter().for_each(|&sample| block_of[sample] = Some(block));
    }
    block_of
}
