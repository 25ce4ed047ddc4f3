//! Quantiles (R's type 7) of long lines without sorting them.

use crate::stats;

/// Below this length, the plain ways are the fastest.
const LONG: usize = 256;

/// The quantile of `values` (no NaN; reordered). NaN if there are none.
///
/// For a low quantile of a long line, a sample of the line gives a bound, and only values under it are searched.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> f64 {
    const STRIDE: usize = 16;
    if values.len() < LONG || share > 0.1 {
        return stats::quantile(values, share);
    }
    let mut sample: Vec<f64> = values.iter().copied().step_by(STRIDE).collect();
    let rank = (1.5 * share * sample.len() as f64) as usize + 4;
    let bound = *sample.select_nth_unstable_by(rank, f64::total_cmp).1;
    let mut low: Vec<f64> = values.iter().copied().filter(|&value| value <= bound).collect();
    let position = share * (values.len() - 1) as f64;
    if position as usize + 1 >= low.len() {
        return stats::quantile(values, share);
    }
    low.select_nth_unstable_by(position as usize + 1, f64::total_cmp);
    low[..=position as usize].select_nth_unstable_by(position as usize, f64::total_cmp);
    interpolate(&low, position)
}

/// The quantiles of `values` (no NaN, at least one; reordered) at the rising `shares`.
///
/// A long line is dealt into buckets of equal width, and only the buckets that hold a wanted rank are sorted.
pub(crate) fn quantiles<const N: usize>(values: &mut [f64], shares: [f64; N]) -> [f64; N] {
    let count = values.len();
    let positions = shares.map(|share| share * (count - 1) as f64);
    if count < LONG {
        values.sort_unstable_by(f64::total_cmp);
        return positions.map(|position| interpolate(values, position));
    }
    // Any range gives the right order, because the outer buckets take what lies beyond it.
    let sample = values.iter().step_by(count / 128);
    let (min, max) =
        sample.fold((values[0], values[0]), |(min, max), &value| (min.min(value), max.max(value)));
    let buckets = (count / 2).min(1 << 16);
    let scale = (buckets as f64 / (max - min)).min(f64::MAX);
    let homes: Vec<u16> =
        values.iter().map(|value| (((value - min) * scale) as u16).min((buckets - 1) as u16)).collect();
    let mut ends = vec![0; buckets];
    homes.iter().for_each(|&home| ends[usize::from(home)] += 1);
    let mut start = 0;
    ends.iter_mut().for_each(|end| start += std::mem::replace(end, start));
    let mut dealt = vec![0.0; count];
    for (&home, &value) in homes.iter().zip(&*values) {
        dealt[ends[usize::from(home)]] = value;
        ends[usize::from(home)] += 1;
    }
    let (mut bucket, mut sorted_to) = (0, 0);
    positions.map(|position| {
        for rank in [position as usize, (position as usize + 1).min(count - 1)] {
            if rank >= sorted_to {
                while ends[bucket] <= rank {
                    bucket += 1;
                }
                sorted_to = ends[bucket];
                dealt[bucket.checked_sub(1).map_or(0, |before| ends[before])..sorted_to]
                    .sort_unstable_by(f64::total_cmp);
            }
        }
        interpolate(&dealt, position)
    })
}

/// The two ranks around `position` must be in their sorted places.
fn interpolate(values: &[f64], position: f64) -> f64 {
    let rank = position as usize;
    let (low, high) = (values[rank], values[(rank + 1).min(values.len() - 1)]);
    low + (position - rank as f64) * (high - low)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{seeded, table};

    proptest::proptest! {
        #![proptest_config(seeded(96))]
        #[test]
        fn both_shortcuts_equal_the_plain_quantile(count in 1usize..3000, shape in 0..5, seed: u64) {
            let mut values = table(count, 1, 0.0, seed).into_vec();
            match shape {
                0 => values.iter_mut().for_each(|value| *value = value.round()),
                1 => values.iter_mut().for_each(|value| *value = (3.0 * *value).exp()),
                2 => values.iter_mut().step_by(16).for_each(|value| *value -= 100.0),
                3 => values.fill(7.0),
                _ => {}
            }
            let shares = [0.0, 0.001, 0.01, 0.0101, 0.1, 0.5, 0.991, 1.0];
            let expected = shares.map(|share| stats::quantile(&mut values.clone(), share));
            assert_eq!(shares.map(|share| quantile(&mut values.clone(), share)), expected);
            assert_eq!(quantiles(&mut values, shares), expected);
        }
    }
}
