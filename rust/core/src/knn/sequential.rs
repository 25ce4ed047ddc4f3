//! Sequential KNN (Kim, Kim and Yi 2004).
//!
//! A pool starts as the complete features, and the others follow by their number of gaps. Each takes the k pool
//! features with the least sum D of squared differences over its observed samples, is filled with their mean weighted
//! by 1 / (D + 1e-15), and joins the pool.
//!
//! A batch of features is searched in parallel against the pool as it stood before the batch. Only the pairs within
//! the batch are measured in turn.

use super::exact::Probe;
use super::layout::{Layout, Lenders};
use super::panel::ROWS;
use super::search::Packed;
use super::{KnnOptions, Metric, Neighbour};
use crate::pool::Pool;
use crate::stats::Moments;
use crate::{Along, Imputed, Matrix, Result, Run, View};

/// Keeps the weight of an exact copy finite.
const LEAST_SQUARES: f64 = 1e-15;

/// Fills feature after feature from the `k` nearest of those that are complete by then.
pub fn seq_knn(table: View, k: usize, run: &Run) -> Result<Imputed> {
    let layout = Layout::new(table, &KnnOptions { k, ..Default::default() })?;
    let pool = Pool::of(table, &layout.survey, k.saturating_mul(2));
    // In the order of joining, the lower index that wins a tie is the earlier member.
    let rows: Vec<&[f64]> = pool.order.iter().map(|&row| pool.values.view().row(row)).collect();
    let mut ordered = Matrix::new(rows.concat(), table.rows(), table.cols())?;
    grow(&mut ordered, pool.size, k, run)?;
    let mut filled = table.to_matrix();
    for (&row, values) in pool.order.iter().zip(ordered.view().iter_rows()) {
        filled.row_mut(row).copy_from_slice(values);
    }
    Ok(pool.note(Imputed::new(filled)))
}

/// Fills the rows from `size` on, each from those above it.
fn grow(table: &mut Matrix, size: usize, k: usize, run: &Run) -> Result<()> {
    let (rows, cols) = (table.view().rows(), table.view().cols());
    let mut packed = Packed::new(table.view(), Metric::Euclidean, (0..size).collect())?;
    let (batch, mut probe) = (ROWS * rayon::current_num_threads().min(8), Probe::default());
    // A feature costs in proportion to the pool that it meets.
    let steps = run.steps((size..rows).sum());
    for start in (size..rows).step_by(batch) {
        let batch = start..rows.min(start + batch);
        let mut jobs: Vec<_> = batch.clone().map(|row| (row, Vec::new())).collect();
        packed.search(table.view(), &mut jobs, &run.part(0.0, 0.0), |_, found, ranked| {
            *found = ranked.take(k, |_| true);
        })?;
        for (row, mut found) in jobs {
            let (above, rest) = table.as_mut_slice().split_at_mut(row * cols);
            let (above, own) = (View::new(above, row, cols)?, &mut rest[..cols]);
            probe.set(own);
            for other in start..row {
                if let Some(new) = probe.measure(Metric::Euclidean, run.simd(), above.row(other), other) {
                    found.insert(found.partition_point(|old| old.distance <= new.distance), new);
                    found.truncate(k);
                }
            }
            let weights = weights(&found);
            for (col, cell) in own.iter_mut().enumerate().filter(|(_, cell)| cell.is_nan()) {
                *cell = weighted_mean(&weights, above, col);
            }
        }
        packed.extend(table.view(), batch.clone());
        steps.advance(batch.sum())?;
    }
    Ok(())
}

/// Fills new samples, each on its own. A gap takes the `k` features that have a value in its sample and are nearest
/// in `completed`, which is what [`seq_knn`] made of the training samples.
pub fn seq_knn_new_samples(table: View, completed: View, k: usize, run: &Run) -> Result<Imputed> {
    let layout = Layout::new(table, &KnnOptions { k, along: Along::Features, training: Some(completed) })?;
    let candidates: Vec<usize> = layout.lenders().collect();
    let lenders = Lenders::new(table, &candidates, k);
    let (filled, fallbacks) = layout.fill(Metric::Euclidean, candidates, run, |row, out, ranked| {
        let mut fallbacks = 0;
        for (found, cols) in lenders.of_gaps(out, || ranked.next(|_| true)) {
            let weights = weights(&found);
            for &col in &cols {
                let alone = || Moments::of(completed.row(row)).mean;
                out[col] = if found.is_empty() { alone() } else { weighted_mean(&weights, table, col) };
            }
            fallbacks += if found.is_empty() { cols.len() } else { 0 };
        }
        fallbacks
    })?;
    Ok(Imputed::new(filled).noting(fallbacks, "cell", "had no neighbour and got the feature's mean"))
}

/// Each neighbour's row and its share.
fn weights(found: &[Neighbour]) -> Vec<(usize, f64)> {
    let weight = |one: &Neighbour| 1.0 / (one.distance * one.distance * one.shared as f64 + LEAST_SQUARES);
    let total: f64 = found.iter().map(weight).sum();
    found.iter().map(|one| (one.index, weight(one) / total)).collect()
}

fn weighted_mean(weights: &[(usize, f64)], table: View, col: usize) -> f64 {
    weights.iter().map(|&(row, share)| share * table.at(row, col)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::zero_if_nan;
    use crate::survey::Survey;
    use crate::testing::{assert_close, seeded, tables};

    fn naive(table: View, k: usize) -> Matrix {
        let Pool { mut values, order, size, .. } = Pool::of(table, &Survey::of(table), 2 * k);
        for (turn, &row) in order.iter().enumerate().skip(size) {
            let squares = |other: usize| -> f64 {
                let pairs = table.row(row).iter().zip(values.view().row(other));
                pairs.map(|(a, b)| zero_if_nan(a - b).powi(2)).sum()
            };
            let mut near: Vec<_> =
                order[..turn].iter().map(|&other| (squares(other) + 1e-15, other)).collect();
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            near.truncate(k);
            for col in (0..table.cols()).filter(|&col| table.at(row, col).is_nan()) {
                let sum: f64 = near.iter().map(|&(d, other)| values.view().at(other, col) / d).sum();
                values.row_mut(row)[col] = sum / near.iter().map(|(d, _)| 1.0 / d).sum::<f64>();
            }
        }
        values
    }

    proptest::proptest! {
        #![proptest_config(seeded(24))]
        #[test]
        fn fills_match_the_naive_twin(table in tables(1..300, 1..30), k in 1..14usize) {
            let filled = seq_knn(table.view(), k, &Run::default()).unwrap().values;
            assert_close(filled.view().as_slice(), naive(table.view(), k).view().as_slice(), 1e-9);
        }
    }
}
