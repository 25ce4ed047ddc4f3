//! The samples' groups: regressors, and the gaps that cover a whole group.

use std::collections::BTreeMap;

use super::feature::Feature;

/// The largest groups get a regressor each.
pub(super) const MOST_CONTRASTS: usize = 32;

/// The members of each group of at least two samples, the largest first.
#[derive(Default)]
pub(super) struct Groups(Vec<Vec<usize>>);

impl Groups {
    pub fn new(labels: &[Option<usize>]) -> Self {
        let mut members = BTreeMap::<usize, Vec<usize>>::new();
        for (sample, label) in labels.iter().enumerate() {
            if let Some(label) = label {
                members.entry(*label).or_default().push(sample);
            }
        }
        let mut groups: Vec<_> =
            members.into_values().filter(|group| (2..labels.len()).contains(&group.len())).collect();
        groups.sort_by_key(|group| (usize::MAX - group.len(), group[0]));
        Self(groups)
    }

    pub fn contrasts(&self) -> &[Vec<usize>] {
        &self.0[..self.0.len().min(MOST_CONTRASTS)]
    }

    /// The number of groups without a regressor.
    pub fn left_out(&self) -> usize {
        self.0.len() - self.contrasts().len()
    }

    /// Marks the gaps of the groups without any value, if another group has values in two thirds of its samples.
    pub fn mark_absent(&self, feature: &mut Feature) {
        let Feature { seen, gaps, .. } = feature;
        let values = |group: &[usize]| group.iter().filter(|&&sample| seen[sample]).count();
        if self.0.iter().any(|group| 3 * values(group) >= 2 * group.len()) {
            for sample in self.0.iter().filter(|group| values(group) == 0).flatten() {
                let place = gaps.partition_point(|gap| gap.sample < *sample);
                gaps[place].absent = true;
            }
        }
    }
}
