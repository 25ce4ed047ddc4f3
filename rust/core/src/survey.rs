//! One pass over a table: where its gaps are and what its values span.

use rayon::prelude::*;

use crate::{Along, Error, Result, View};

/// Squares and their sums stay in float64's range for values within this factor of 1.
const MAGNITUDE_LIMIT: f64 = 1e100;

/// The gaps and the range of a table.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Survey {
    /// The number of observed values of each feature.
    pub per_feature: Vec<usize>,
    /// The number of observed values of each sample.
    pub per_sample: Vec<usize>,
    /// The smallest value; infinity if there is none.
    pub min: f64,
    /// The largest value; minus infinity if there is none.
    pub max: f64,
}

impl Survey {
    /// Surveys `table`.
    pub fn of(table: View) -> Self {
        let cols = table.cols();
        let band_rows = (1usize << 16).div_ceil(cols).max(64);
        let bands = table.as_slice().par_chunks(band_rows * cols).map(|band| Self::of_band(band, cols));
        bands.reduce_with(Self::stack).unwrap_or_else(|| Self::of_band(&[], cols))
    }

    fn of_band(band: &[f64], cols: usize) -> Self {
        // Extremes are kept per column, so that the loop has no dependency between cells.
        let (mut low, mut high) = (vec![f64::INFINITY; cols], vec![f64::NEG_INFINITY; cols]);
        let mut per_sample = vec![0; cols];
        let survey_row = |row: &[f64]| {
            let mut count = 0;
            for (((&value, low), high), seen) in row.iter().zip(&mut low).zip(&mut high).zip(&mut per_sample)
            {
                *low = if value < *low { value } else { *low };
                *high = if value > *high { value } else { *high };
                *seen += usize::from(!value.is_nan());
                count += usize::from(!value.is_nan());
            }
            count
        };
        let per_feature = band.chunks_exact(cols).map(survey_row).collect();
        let min = low.into_iter().fold(f64::INFINITY, f64::min);
        Self { per_feature, per_sample, min, max: high.into_iter().fold(f64::NEG_INFINITY, f64::max) }
    }

    fn stack(mut self, below: Self) -> Self {
        self.per_feature.extend(below.per_feature);
        self.per_sample.iter_mut().zip(below.per_sample).for_each(|(total, count)| *total += count);
        Self { min: self.min.min(below.min), max: self.max.max(below.max), ..self }
    }

    /// The number of observed values of each line in that direction.
    pub fn per(&self, along: Along) -> &[usize] {
        match along {
            Along::Features => &self.per_feature,
            Along::Samples => &self.per_sample,
        }
    }

    /// The number of observed values.
    pub fn observed(&self) -> usize {
        self.per_sample.iter().sum()
    }

    /// What every method that models the data asks first: a value in each line, and a workable magnitude.
    pub(crate) fn of_usable(table: View) -> Result<Self> {
        let survey = Self::of(table);
        survey.require_values(Along::Features)?;
        survey.require_values(Along::Samples)?;
        survey.require_workable_magnitude()?;
        Ok(survey)
    }

    /// Refuses a line without any value.
    pub(crate) fn require_values(&self, along: Along) -> Result<()> {
        match self.per(along).iter().position(|&count| count == 0) {
            Some(index) => Err(Error::Line { along, index, problem: "has no value".into() }),
            None => Ok(()),
        }
    }

    /// Refuses infinity, and values whose squares would overflow or vanish.
    pub(crate) fn require_workable_magnitude(&self) -> Result<()> {
        let largest = self.max.max(-self.min);
        if largest > MAGNITUDE_LIMIT || (largest > 0.0 && largest < 1.0 / MAGNITUDE_LIMIT) {
            return Err(Error::Data(format!(
                "the largest magnitude in the table is {largest:e}, but this method squares values and needs it \
                 between 1e-100 and 1e100: rescale the table or take its log"
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::observed;
    use crate::testing::table;

    #[test]
    fn counts_and_extremes_match_a_plain_scan_over_several_bands() {
        let table = table(700, 230, 0.6, 1);
        let counts = |lines: View| lines.iter_rows().map(|line| observed(line).count()).collect::<Vec<_>>();
        let survey = Survey::of(table.view());
        assert_eq!(survey.per_feature, counts(table.view()));
        assert_eq!(survey.per_sample, counts(table.view().transposed().view()));
        assert_eq!(Some(survey.min), observed(table.view().as_slice()).reduce(f64::min));
        assert_eq!(Some(survey.max), observed(table.view().as_slice()).reduce(f64::max));
    }

    #[test]
    fn unusable_tables_name_their_cause() {
        let refusal =
            |values: [f64; 4]| Survey::of_usable(View::new(&values, 2, 2).unwrap()).unwrap_err().to_string();
        assert_eq!(refusal([1.0, f64::NAN, 2.0, f64::NAN]), "sample 1 has no value");
        assert!(refusal([1.0, 2.0, 3.0, f64::INFINITY]).contains("inf"));
        assert!(refusal([1e-200; 4]).contains("1e-200"));
    }
}
