//! No-skip KNN (Lee and Styczynski 2018). Neighbours are samples, chosen once per sample. One that lacks
//! the value is not skipped: it is taken to be below the limit too, and lends the feature's minimum.

use rayon::prelude::*;

use super::layout::Layout;
use super::ranked::Ranked;
use super::truncated::Normal;
use super::weights::WeightedMean;
use super::{KnnOptions, Metric};
use crate::stats::Moments;
use crate::survey::Survey;
use crate::{Along, Detail, Error, Imputed, Matrix, Result, Run, View};

/// The options of [`ns_knn`].
#[derive(Debug, Clone, Copy)]
pub struct NoSkipOptions<'a> {
    /// The number of neighbours; by default the root of the number of samples, rounded down.
    pub k: Option<usize>,
    /// Whether neighbours weigh 1 / distance, or equally.
    pub weighted: bool,
    /// Whether features are standardised first.
    pub scale: bool,
    /// As [`KnnOptions::training`].
    pub training: Option<View<'a>>,
}

impl Default for NoSkipOptions<'_> {
    fn default() -> Self {
        Self { k: None, weighted: true, scale: false, training: None }
    }
}

/// Fills each sample from its nearest samples. Details: `k`.
pub fn ns_knn(table: View, options: &NoSkipOptions, run: &Run) -> Result<Imputed> {
    if options.scale {
        let scaling = Scaling::of(options.training.unwrap_or(table))?;
        let training = options.training.map(|training| scaling.apply(training)).transpose()?;
        let unscaled =
            NoSkipOptions { scale: false, training: training.as_ref().map(Matrix::view), ..*options };
        return Ok(scaling.undo(ns_knn(scaling.apply(table)?.view(), &unscaled, run)?, table));
    }
    let k = options.k.unwrap_or(options.training.unwrap_or(table).cols().isqrt());
    let layout = Layout::new(table, &KnnOptions { k, along: Along::Samples, training: options.training })?;
    let minima: Vec<f64> =
        layout.learnt.par_rows().map(|feature| feature.iter().copied().fold(f64::NAN, f64::min)).collect();
    let samples = layout.values();
    let fill_sample = |_, out: &mut [f64], ranked: &mut Ranked| {
        let neighbours = ranked.take(k, |_| true);
        let mut gaps = 0;
        for (feature, cell) in out.iter_mut().enumerate().filter(|(_, cell)| cell.is_nan()) {
            let lent = neighbours.iter().map(|neighbour| {
                // `max` ignores NaN, and no value is below the minimum.
                (
                    if options.weighted { neighbour.distance } else { 1.0 },
                    samples.at(neighbour.index, feature).max(minima[feature]),
                )
            });
            *cell = WeightedMean::of(lent).unwrap_or(minima[feature]);
            gaps += 1;
        }
        if neighbours.is_empty() { gaps } else { 0 }
    };
    let (filled, fallbacks) = layout.fill(Metric::Euclidean, layout.lenders().collect(), run, fill_sample)?;
    Ok(Imputed::new(filled).with("k", Detail::Count(k)).noting(
        fallbacks,
        "cell",
        "had no neighbour and got the feature's minimum",
    ))
}

/// Standardises each feature. One that does not vary is only centred.
pub(super) struct Scaling(Vec<Normal>);

impl Scaling {
    pub fn of(table: View) -> Result<Self> {
        Survey::of_usable(table)?;
        let moments = table.par_rows().map(Moments::of);
        Ok(Self(moments.map(|moments| Normal { mean: moments.mean, sd: moments.sd() }).collect()))
    }

    pub fn apply(&self, table: View) -> Result<Matrix> {
        if table.rows() != self.0.len() {
            return Err(Error::Data(format!(
                "the table has {} features, the training data {}",
                table.rows(),
                self.0.len()
            )));
        }
        let mut scaled = table.to_matrix();
        scaled.par_rows_mut().zip(&self.0).for_each(|(row, &Normal { mean, sd })| {
            let sd = if sd > 0.0 { sd } else { 1.0 };
            row.iter_mut().for_each(|value| *value = (*value - mean) / sd);
        });
        Ok(scaled)
    }

    /// Takes the fills back to the scale of `table`, and its observed values as they are.
    pub fn undo(&self, mut imputed: Imputed, table: View) -> Imputed {
        imputed.values.par_rows_mut().zip(table.par_rows()).zip(&self.0).for_each(
            |((filled, given), scale)| {
                for (fill, &value) in filled.iter_mut().zip(given) {
                    *fill = if value.is_nan() { scale.mean + scale.sd * *fill } else { value };
                }
            },
        );
        imputed
    }
}
