//! Iterative no-skip KNN (Dekermanjian et al. 2022).
//!
//! On standardised data, [`ns_knn`] fills the gaps once. Each later round visits the incomplete features in
//! random order, and refills each from its k nearest features in the completed table as it then stands.
//!
//! The visits depend on each other, but a feature changes only on its own turn. So a batch of features is
//! searched in parallel against all the others, and only the pairs within the batch are measured in turn.

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::no_skip::Scaling;
use super::panel::ROWS;
use super::search::Packed;
use super::weights::WeightedMean;
use super::{Metric, Neighbour, NoSkipOptions, nearest, ns_knn};
use crate::error::require;
use crate::{Imputed, Matrix, Result, Run, View};

/// The options of [`iterative_ns_knn`].
#[derive(Debug, Clone, Copy)]
pub struct IterativeOptions<'a> {
    /// The number of neighbours; by default the root of the number of samples, rounded down.
    pub k: Option<usize>,
    /// The number of rounds, the first included.
    pub rounds: usize,
    /// As [`super::KnnOptions::training`].
    pub training: Option<View<'a>>,
}

impl Default for IterativeOptions<'_> {
    fn default() -> Self {
        Self { k: None, rounds: 4, training: None }
    }
}

/// Fills from the nearest samples, then refines from the nearest features. Details: `k`.
pub fn iterative_ns_knn(table: View, options: &IterativeOptions, run: &Run) -> Result<Imputed> {
    require(options.rounds > 0, "rounds", "at least 1", options.rounds)?;
    let learnt = options.training.unwrap_or(table);
    let k = options.k.unwrap_or(learnt.cols().isqrt());
    let scaling = Scaling::of(learnt)?;
    let scaled = scaling.apply(learnt)?;
    let round_run = |round: usize| {
        run.part(round as f64 / options.rounds as f64, (round + 1) as f64 / options.rounds as f64)
    };
    let first = NoSkipOptions { k: Some(k), ..Default::default() };
    let mut imputed = ns_knn(scaled.view(), &first, &round_run(0))?;
    for round in 1..options.rounds {
        refine(&mut imputed.values, learnt, &visiting_order(learnt, round, run), k, &round_run(round))?;
    }
    if options.training.is_some() {
        // New samples follow the neighbours that the training samples settled on.
        let run = &run.part(1.0, 1.0);
        let neighbours = nearest(imputed.values.view(), Metric::Euclidean, k, run)?;
        imputed = ns_knn(
            scaling.apply(table)?.view(),
            &NoSkipOptions { training: Some(scaled.view()), ..first },
            run,
        )?;
        for round in 1..options.rounds {
            run.check()?;
            for row in visiting_order(table, round, run) {
                refill(&mut imputed.values, table, row, &neighbours[row]);
            }
        }
    }
    Ok(scaling.undo(imputed, table))
}

/// The features with gaps, in an order that does not depend on which others have gaps.
fn visiting_order(table: View, round: usize, run: &Run) -> Vec<usize> {
    let mut order: Vec<usize> = (0..table.rows()).collect();
    order.shuffle(&mut run.rng(&[round as u64]));
    order.retain(|&row| has_gaps(table, row));
    order
}

fn has_gaps(table: View, row: usize) -> bool {
    table.row(row).iter().any(|value| value.is_nan())
}

fn refine(completed: &mut Matrix, table: View, order: &[usize], k: usize, run: &Run) -> Result<()> {
    // Candidates are packed in visiting order, so that a batch outdates only its own panels.
    let candidates = order.iter().copied().chain((0..table.rows()).filter(|&row| !has_gaps(table, row)));
    let mut packed = Packed::new(completed.view(), Metric::Euclidean, candidates.collect())?;
    let size = ROWS * rayon::current_num_threads().min(8);
    let mut batch_of = vec![usize::MAX; table.rows()];
    order.iter().enumerate().for_each(|(turn, &row)| batch_of[row] = turn / size);
    let steps = run.steps(order.len());
    for (number, batch) in order.chunks(size).enumerate() {
        let mut jobs: Vec<_> = batch.par_iter().map(|&row| (row, Vec::new())).collect();
        packed.search(completed.view(), &mut jobs, &run.part(0.0, 0.0), |_, found, ranked| {
            *found = ranked.take(k, |other| batch_of[other] != number);
        })?;
        for (row, mut found) in jobs {
            let now = completed.view();
            let others = batch.iter().filter(|&&other| other != row);
            found.extend(others.filter_map(|&other| {
                Metric::Euclidean.measure(run.simd(), now.row(row), now.row(other), other)
            }));
            let nearer =
                |a: &Neighbour, b: &Neighbour| a.distance.total_cmp(&b.distance).then(a.index.cmp(&b.index));
            if found.len() > k {
                found.select_nth_unstable_by(k, nearer);
                found.truncate(k);
            }
            found.sort_unstable_by(nearer);
            refill(completed, table, row, &found);
        }
        packed.refresh(completed.view(), number * size..number * size + batch.len());
        steps.advance(batch.len())?;
    }
    Ok(())
}

fn refill(completed: &mut Matrix, table: View, row: usize, neighbours: &[Neighbour]) {
    for col in (0..table.cols()).filter(|&col| table.at(row, col).is_nan()) {
        let lent = neighbours
            .iter()
            .map(|neighbour| (neighbour.distance, completed.view().at(neighbour.index, col)));
        if let Some(mean) = WeightedMean::of(lent) {
            completed.row_mut(row)[col] = mean;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::knn::twins::{naive_rms, naive_weighted_mean};
    use crate::stats::Moments;
    use crate::testing::{assert_close, seeded, tables};

    fn naive(table: View, run: &Run) -> Vec<f64> {
        let (k, scaling) = (table.cols().isqrt(), Scaling::of(table).unwrap());
        let scaled = scaling.apply(table).unwrap();
        let (mut z, samples) = (scaled.clone(), scaled.view().transposed());
        let gaps = |row: usize| (0..table.cols()).filter(move |&col| table.at(row, col).is_nan());
        for row in 0..table.rows() {
            let least = Moments::of(scaled.view().row(row)).min;
            for col in gaps(row) {
                let lent = (0..table.cols()).filter(|&other| other != col).filter_map(|other| {
                    let value = scaled.view().at(row, other);
                    Some((
                        naive_rms(samples.view().row(col), samples.view().row(other))?,
                        if value.is_nan() { least } else { value },
                    ))
                });
                z.row_mut(row)[col] = naive_weighted_mean(lent.collect(), k).unwrap_or(least);
            }
        }
        for row in (1..4).flat_map(|round| visiting_order(table, round, run)) {
            let distances: Vec<f64> =
                z.view().iter_rows().map(|other| naive_rms(z.view().row(row), other).unwrap()).collect();
            for col in gaps(row) {
                let others = (0..table.rows()).filter(|&other| other != row);
                let lent = others.map(|other| (distances[other], z.view().at(other, col))).collect();
                z.row_mut(row)[col] = naive_weighted_mean(lent, k).unwrap();
            }
        }
        scaling.undo(Imputed::new(z), table).values.into_vec()
    }

    proptest::proptest! {
        #![proptest_config(seeded(12))]
        #[test]
        fn fills_match_the_naive_twin(table in tables(20..260, 12..30), seed in 0..9u64) {
            let run = Run::default().with_seed(seed);
            let filled = iterative_ns_knn(table.view(), &IterativeOptions::default(), &run).unwrap();
            assert_close(filled.values.view().as_slice(), &naive(table.view(), &run), 1e-9);
        }
    }
}
