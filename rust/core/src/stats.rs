//! Summaries of the observed values of one line.

/// The values that are not missing.
pub(crate) fn observed(line: &[f64]) -> impl Iterator<Item = f64> + '_ {
    line.iter().copied().filter(|value| !value.is_nan())
}

/// Count, mean, spread and extremes of the observed values.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Moments {
    pub count: usize,
    /// NaN without a value; exact for a constant line.
    pub mean: f64,
    /// The sum of squared deviations from the mean; exactly 0 for a constant line.
    pub squares: f64,
    pub min: f64,
    pub max: f64,
}

impl Moments {
    pub fn of(line: &[f64]) -> Self {
        let origin = observed(line).next().unwrap_or(f64::NAN);
        let (mut count, mut sum, mut min, mut max) = (0, 0.0, origin, origin);
        for &value in line {
            count += usize::from(!value.is_nan());
            sum += zero_if_nan(value - origin);
            min = if value < min { value } else { min };
            max = if value > max { value } else { max };
        }
        let offset = sum / count as f64;
        let squares = line.iter().map(|value| zero_if_nan(value - origin - offset).powi(2)).sum();
        Self { count, mean: origin + offset, squares, min, max }
    }

    /// The sd with divisor n - 1; 0 for a single value.
    pub fn sd(&self) -> f64 {
        if self.count < 2 { 0.0 } else { (self.squares / (self.count - 1) as f64).sqrt() }
    }
}

#[inline(always)]
pub(crate) fn zero_if_nan(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}

/// The quantile of `values` (no NaN; reordered), interpolated as R's type 7. NaN if there are none.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    let position = share * (values.len() - 1) as f64;
    let (_, &mut low, above) = values.select_nth_unstable_by(position as usize, f64::total_cmp);
    let high = above.iter().copied().reduce(f64::min).unwrap_or(low);
    low + position.fract() * (high - low)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_skip_gaps_and_survive_a_large_offset() {
        let moments = Moments::of(&[f64::NAN, 1e9 + 1.0, 1e9 + 3.0, f64::NAN, 1e9 + 2.0]);
        assert_eq!((moments.count, moments.mean, moments.sd()), (3, 1e9 + 2.0, 1.0));
        assert_eq!((moments.min, moments.max), (1e9 + 1.0, 1e9 + 3.0));
        assert_eq!(Moments::of(&[0.1; 7]).sd(), 0.0);
    }

    #[test]
    fn quantiles_interpolate() {
        for (share, expected) in [(0.0, 1.0), (0.25, 1.75), (0.5, 3.0), (1.0, 8.0)] {
            assert_eq!(quantile(&mut [8.0, 2.0, 1.0, 4.0], share), expected);
        }
    }
}
