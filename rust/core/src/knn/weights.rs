//! The mean of neighbours' values, weighted by 1 / distance.

/// Takes neighbours nearest first. A distance of 0 counts as half the smallest positive one.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct WeightedMean {
    sum: f64,
    weight: f64,
    past_zeros: bool,
    pub count: usize,
}

impl WeightedMean {
    #[inline]
    pub fn add(&mut self, distance: f64, value: f64) {
        let weight = if distance > 0.0 { 1.0 / distance } else { 1.0 };
        if distance > 0.0 && !self.past_zeros {
            (self.sum, self.weight, self.past_zeros) =
                (self.sum * 2.0 * weight, self.weight * 2.0 * weight, true);
        }
        self.sum += weight * value;
        self.weight += weight;
        self.count += 1;
    }

    /// The mean of (distance, value) pairs.
    pub fn of(neighbours: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
        let mut mean = Self::default();
        neighbours.for_each(|(distance, value)| mean.add(distance, value));
        mean.get()
    }

    /// `None` without a neighbour.
    pub fn get(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.weight)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zero_distance_weighs_twice_the_nearest_positive_one() {
        assert_eq!(WeightedMean::of([(0.0, 7.0), (1.0, 0.0), (2.0, 0.0)].into_iter()), Some(4.0));
        assert_eq!(WeightedMean::of([(0.0, 1.0), (0.0, 2.0)].into_iter()), Some(1.5));
        assert_eq!(WeightedMean::of([].into_iter()), None);
    }
}
