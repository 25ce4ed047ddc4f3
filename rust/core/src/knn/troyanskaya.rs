//! KNNimpute (Troyanskaya et al. 2001): a row's k nearest rows are chosen once, and each gap gets the
//! plain mean of those that have a value in its column.

use super::layout::Layout;
use super::ranked::Ranked;
use super::{KnnOptions, Metric};
use crate::error::require;
use crate::imputed::counted;
use crate::stats::{Moments, observed, zero_if_nan};
use crate::{Imputed, Result, Run, View};
use rayon::prelude::*;

/// R refuses a column with more gaps than this.
const SPARSE_COLUMN: f64 = 0.8;

/// Rows with a share of gaps above `rowmax` (0.5 in R) neither lend nor borrow. They, and cells that no
/// neighbour has, get the column's mean over the other rows.
pub fn knn(table: View, options: &KnnOptions, rowmax: f64, run: &Run) -> Result<Imputed> {
    require((0.0..=1.0).contains(&rowmax), "rowmax", "from 0 to 1", rowmax)?;
    let layout = Layout::new(table, options)?;
    let (compared, values) = (layout.compared(), layout.values());
    let share_missing = |count: usize, of: usize| (of - count) as f64 / of as f64;
    let full_enough: Vec<bool> =
        compared.par_rows().map(|row| share_missing(observed(row).count(), row.len()) <= rowmax).collect();
    let candidates: Vec<usize> = layout.lenders().filter(|&row| full_enough[row]).collect();

    let mut column_means = means_of(values, &candidates);
    if column_means.iter().any(|mean| mean.is_nan()) {
        let over_all_rows = means_of(values, &layout.lenders().collect::<Vec<_>>());
        column_means
            .iter_mut()
            .zip(over_all_rows)
            .filter(|(mean, _)| mean.is_nan())
            .for_each(|(mean, wider)| *mean = wider);
    }
    let fill_row = |row: usize, out: &mut [f64], ranked: &mut Ranked| {
        let neighbours = if full_enough[row] { ranked.take(options.k, |_| true) } else { vec![] };
        let mut fallbacks = 0;
        for (col, cell) in out.iter_mut().enumerate().filter(|(_, cell)| cell.is_nan()) {
            let lent = neighbours.iter().map(|neighbour| values.at(neighbour.index, col));
            let (sum, count) = lent
                .fold((0.0, 0), |(sum, count), x| (sum + zero_if_nan(x), count + usize::from(!x.is_nan())));
            fallbacks += usize::from(count == 0);
            *cell = match column_means[col] {
                _ if count > 0 => sum / count as f64,
                // Only a new sample without any value has no mean.
                mean if mean.is_nan() => Moments::of(compared.row(row)).mean,
                mean => mean,
            };
        }
        fallbacks
    };
    let (filled, fallbacks) = layout.fill(Metric::Euclidean, candidates, run, fill_row)?;

    let (noun, across) = (options.along.noun(), options.along.across());
    let fate = format!(
        "got the {}'s mean: no neighbour had a value, or the {noun} has more gaps than rowmax",
        across.noun()
    );
    let mut imputed = Imputed::new(filled).noting(fallbacks, "cell", &fate);
    let counts = layout.survey.per(across).iter();
    let sparse =
        counts.filter(|&&count| share_missing(count, layout.lenders().len()) > SPARSE_COLUMN).count();
    if sparse > 0 {
        imputed.warnings.push(format!(
            "{} over 80% missing: few neighbours have a value there",
            counted(sparse, across.noun())
        ));
    }
    Ok(imputed)
}

/// The mean of each column over `rows`; NaN where they have no value.
fn means_of(table: View, rows: &[usize]) -> Vec<f64> {
    let (mut sums, mut counts) = (vec![0.0; table.cols()], vec![0.0; table.cols()]);
    for &row in rows {
        for ((sum, count), &value) in sums.iter_mut().zip(&mut counts).zip(table.row(row)) {
            *sum += zero_if_nan(value);
            *count += if value.is_nan() { 0.0 } else { 1.0 };
        }
    }
    sums.iter().zip(counts).map(|(sum, count)| sum / count).collect()
}
