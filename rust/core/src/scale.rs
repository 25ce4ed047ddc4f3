//! Telling raw intensities from logged ones, and the way back from the working scale.

use rayon::prelude::*;

use crate::stats::{observed, quantile};
use crate::survey::Survey;
use crate::{Error, Result, View};

/// No log of an intensity reaches this, in any common base.
const LARGEST_LOG: f64 = 100.0;
/// Enough values for stable quantiles.
const SAMPLE_SIZE: usize = 4096;

/// Whether the values look like raw intensities or concentrations, which want a log.
///
/// They do if under a fifth are negative, and they either pass 100 or are skewed as only raw data are:
/// the 95% quantile is over 8 times the 5% one, and over 2.5 times as far from the median.
pub fn looks_raw(table: View, survey: &Survey) -> bool {
    let (min, max) = (survey.min, survey.max);
    // Over a range of 0.1% the log is a straight line that only costs digits.
    if max <= 0.0 || max - min <= 1e-3 * max || (max <= LARGEST_LOG && 8.0 * min >= max) {
        return false;
    }
    // A stride that shares a factor with the width would visit only some samples.
    let stride = (survey.observed() / SAMPLE_SIZE).max(1);
    let stride = (stride..).find(|&stride| coprime(stride, table.cols())).unwrap_or(1);
    let mut values: Vec<f64> =
        observed(table.as_slice()).step_by(stride).filter(|&value| value != 0.0).collect();
    let nonzero = values.len();
    values.retain(|&value| value > 0.0);
    if 5 * (nonzero - values.len()) > nonzero {
        return false;
    }
    let [low, middle, high] = [0.05, 0.5, 0.95].map(|share| quantile(&mut values, share));
    max > LARGEST_LOG || (high > 8.0 * low && high - middle > 2.5 * (middle - low) && -min < 0.1 * high)
}

fn coprime(a: usize, b: usize) -> bool {
    if b == 0 { a == 1 } else { coprime(b, a % b) }
}

/// Returns `filled` to the scale of `original`, whose observed cells it gets bit for bit.
///
/// Gives the mask of filled cells, and refuses a fill that is infinite.
pub fn restore(original: View, filled: &mut [f64], from_log2: bool) -> Result<Vec<bool>> {
    const CHUNK: usize = 1 << 15;
    View::new(filled, original.rows(), original.cols())?;
    let mut mask = vec![false; filled.len()];
    let chunks = filled
        .par_chunks_mut(CHUNK)
        .zip(mask.par_chunks_mut(CHUNK))
        .zip(original.as_slice().par_chunks(CHUNK));
    let restore_chunk = |((filled, mask), original): ((&mut [f64], &mut [bool]), &[f64])| {
        // A pass of its own, or the compiler takes the power of every cell to save a branch.
        if from_log2 {
            let gaps = filled.iter_mut().zip(original).filter(|(_, value)| value.is_nan());
            gaps.for_each(|(fill, _)| *fill = fill.exp2());
        }
        let mut infinite = false;
        for ((fill, was_filled), &value) in filled.iter_mut().zip(mask).zip(original) {
            *was_filled = value.is_nan() & !fill.is_nan();
            *fill = if value.is_nan() { *fill } else { value };
            infinite |= fill.is_infinite();
        }
        usize::from(infinite)
    };
    if chunks.map(restore_chunk).sum::<usize>() > 0 {
        let cell = filled.iter().position(|fill| fill.is_infinite()).unwrap_or(0);
        return Err(Error::Line {
            along: crate::Along::Features,
            index: cell / original.cols(),
            problem: "would get an infinite fill, beyond the range of float64".into(),
        });
    }
    Ok(mask)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::table;

    fn is_raw(transform: impl Fn(f64) -> f64) -> bool {
        let mut values = table(200, 30, 0.3, 2);
        values.as_mut_slice().iter_mut().for_each(|value| *value = transform(*value));
        looks_raw(values.view(), &Survey::of(values.view()))
    }

    #[test]
    fn intensities_and_concentrations_are_raw() {
        assert!(is_raw(f64::exp2));
        assert!(is_raw(|log| (log - 28.0).exp2()));
        assert!(is_raw(|log| log.exp2() - 40_000.0), "a few negative values, as after blank subtraction");
    }

    #[test]
    fn logs_centred_values_and_narrow_ranges_are_not() {
        assert!(!is_raw(|log| log));
        assert!(!is_raw(|log| log - 14.0));
        assert!(!is_raw(|log| 100.0 * (log - 20.0)));
        assert!(!is_raw(|log| 1e9 + 1e-3 * log));
    }

    #[test]
    fn restoring_keeps_observed_cells_and_refuses_overflow() {
        let original = [0.1, f64::NAN, f64::NAN];
        let original = View::new(&original, 1, 3).unwrap();
        let mut filled = [-3.3, 3.0, f64::NAN];
        assert_eq!(restore(original, &mut filled, true).unwrap(), [false, true, false]);
        assert_eq!(filled[..2], [0.1, 8.0]);
        assert!(restore(original, &mut [0.0, 2000.0, 0.0], true).is_err());
    }
}
