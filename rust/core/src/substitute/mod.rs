//! Gaps replaced by a constant, by a statistic of their feature or sample, or by their neighbours' mean.

pub(crate) mod lines;
pub(crate) mod quantiles;

use crate::error::require;
use crate::stats::Moments;
use crate::survey::Survey;
use crate::{Along, Detail, Error, Imputed, Result, Run, View};

/// Fills every gap with `value`.
pub fn constant(table: View, value: f64, run: &Run) -> Result<Imputed> {
    require(!value.is_nan(), "value", "a number", value)?;
    let filled = lines::fill_rows(table, run, |_, row, gaps| gaps.iter().for_each(|&gap| row[gap] = value))?;
    Ok(Imputed::new(filled))
}

/// Fills every gap with the smallest value of the table, which is the detail `value`.
pub fn min(table: View, run: &Run) -> Result<Imputed> {
    let value = smallest(table)?;
    Ok(constant(table, value, run)?.with("value", Detail::Number(value)))
}

fn smallest(table: View) -> Result<f64> {
    let survey = Survey::of(table);
    if survey.observed() == 0 {
        return Err(Error::Data("the table has no value at all, and so no minimum".into()));
    }
    Ok(survey.min)
}

/// What [`statistic`] computes from the observed values of a line.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Statistic {
    /// The mean.
    Mean,
    /// The quantile at this share, as R's type 7: 0.5 is the median, and 0.01 is MinDet.
    Quantile(f64),
    /// The minimum times this factor: 0.5 is the half minimum of raw values.
    MinTimes(f64),
    /// The minimum plus this amount: -1 is the half minimum of log2 values.
    MinPlus(f64),
}

/// Fills the gaps of each feature or sample with a statistic of it, which is the detail `value`.
pub fn statistic(table: View, statistic: Statistic, along: Along, run: &Run) -> Result<Imputed> {
    match statistic {
        Statistic::Mean => {}
        Statistic::Quantile(q) => require((0.0..=1.0).contains(&q), "q", "from 0 to 1", q)?,
        Statistic::MinTimes(by) | Statistic::MinPlus(by) => {
            require(!by.is_nan(), "fraction", "a number", by)?
        }
    }
    let min =
        |values: &[f64]| values.iter().fold(values[0], |min, &value| if value < min { value } else { min });
    let summary = |values: &mut [f64]| {
        (!values.is_empty()).then(|| match statistic {
            Statistic::Mean => Moments::of(values).mean,
            Statistic::Quantile(share) => quantiles::quantile(values, share),
            Statistic::MinTimes(factor) => min(values) * factor,
            Statistic::MinPlus(amount) => min(values) + amount,
        })
    };
    let values = lines::summarise(table, along, &run.part(0.0, 0.5), summary)?.into_iter().enumerate();
    let empty = |index| Error::Line { along, index, problem: "has no value".into() };
    let values =
        values.map(|(index, value)| value.ok_or_else(|| empty(index))).collect::<Result<Vec<_>>>()?;
    let filled = lines::fill_rows(table, &run.part(0.5, 1.0), |index, row, gaps| {
        gaps.iter().for_each(|&gap| row[gap] = values[if along == Along::Features { index } else { gap }]);
    })?;
    Ok(Imputed::new(filled).with("value", Detail::Per(along, values)))
}

/// The options of [`nbavg`].
#[derive(Debug, Clone, PartialEq)]
pub struct NbavgOptions {
    /// The value of gaps at either end; by default the smallest of the table.
    pub k: Option<f64>,
    /// The lines whose cells are in order.
    pub along: Along,
}

impl Default for NbavgOptions {
    fn default() -> Self {
        Self { k: None, along: Along::Features }
    }
}

/// Neighbour averaging, for ordered fractions. The detail `k` is the value used at the ends.
///
/// A missing first or last value becomes `k`. Then, from left to right, a gap becomes `k` if its left neighbour
/// is `k` and its right one is missing, and else the mean of the two. So runs of gaps inside a line stay missing.
pub fn nbavg(table: View, options: &NbavgOptions, run: &Run) -> Result<Imputed> {
    let k = options.k.map_or_else(|| smallest(table), Ok)?;
    require(k.is_finite(), "k", "a finite number", k)?;
    let fill = |_, line: &mut [f64], gaps: &[usize]| {
        let last = line.len() - 1;
        gaps.iter().filter(|&&gap| gap == 0 || gap == last).for_each(|&gap| line[gap] = k);
        for &gap in gaps.iter().filter(|&&gap| gap != 0 && gap != last) {
            let (left, right) = (line[gap - 1], line[gap + 1]);
            line[gap] = if left == k && right.is_nan() { k } else { left.midpoint(right) };
        }
    };
    let filled = lines::fill_lines(table, options.along, run, fill)?;
    let left = filled.view().as_slice().iter().filter(|value| value.is_nan()).count();
    let imputed = Imputed::new(filled).with("k", Detail::Number(k));
    Ok(imputed.noting(left, "cell", "stayed missing, for lack of a value on both sides"))
}
