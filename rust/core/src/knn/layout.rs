//! Who lends to whom, in either direction, with or without separate training samples.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::ranked::Ranked;
use super::search::Packed;
use super::{KnnOptions, Metric, Neighbour};
use crate::error::require;
use crate::survey::Survey;
use crate::{Along, Error, Matrix, Result, Run, View};

/// A table turned so that neighbours are rows.
pub(super) struct Layout<'a> {
    table: View<'a>,
    along: Along,
    /// The samples that everything is learnt from: the training samples, or else the table.
    pub learnt: View<'a>,
    pub survey: Survey,
    /// Along samples: the learnt samples, followed by the table's if those are others.
    samples: Option<Matrix>,
}

impl<'a> Layout<'a> {
    pub fn new(table: View<'a>, options: &KnnOptions<'a>) -> Result<Self> {
        require(options.k > 0, "k", "at least 1", options.k)?;
        let learnt = options.training.unwrap_or(table);
        let survey = Survey::of_usable(learnt)?;
        if learnt.rows() != table.rows() {
            return Err(Error::Data(format!(
                "the table has {} features, the training data {}",
                table.rows(),
                learnt.rows()
            )));
        }
        if options.training.is_some() {
            Survey::of(table).require_workable_magnitude()?;
        }
        let samples = match (options.along, options.training) {
            (Along::Features, _) => None,
            (Along::Samples, None) => Some(table.transposed()),
            (Along::Samples, Some(training)) => {
                let stacked = [training.transposed().into_vec(), table.transposed().into_vec()].concat();
                Some(Matrix::new(stacked, training.cols() + table.cols(), table.rows())?)
            }
        };
        Ok(Self { table, along: options.along, learnt, survey, samples })
    }

    /// The rows on which distances are measured.
    pub fn compared(&self) -> View<'_> {
        self.samples.as_ref().map_or(self.learnt, Matrix::view)
    }

    /// The same rows, with the values that are lent and the gaps that are filled.
    pub fn values(&self) -> View<'_> {
        self.samples.as_ref().map_or(self.table, Matrix::view)
    }

    /// The rows that may be neighbours.
    pub fn lenders(&self) -> Range<usize> {
        0..self.survey.per(self.along).len()
    }

    /// The rows that belong to the table.
    pub fn targets(&self) -> Range<usize> {
        let end = self.values().rows();
        self.samples.as_ref().map_or(0, |_| end - self.table.cols())..end
    }

    /// Has `fill` complete each row that has gaps, given its neighbours among `candidates`.
    ///
    /// Returns the filled table, and the sum of the fallback counts that `fill` returned.
    pub fn fill(
        &self,
        metric: Metric,
        candidates: Vec<usize>,
        run: &Run,
        fill: impl Fn(usize, &mut [f64], &mut Ranked) -> usize + Sync,
    ) -> Result<(Matrix, usize)> {
        let (values, targets) = (self.values(), self.targets());
        let own = &values.as_slice()[targets.start * values.cols()..];
        let mut filled = View::new(own, targets.len(), values.cols())?.to_matrix();
        let rows = targets.zip(filled.as_mut_slice().chunks_exact_mut(values.cols()));
        let mut jobs: Vec<_> = rows.filter(|(_, row)| row.iter().any(|value| value.is_nan())).collect();
        let fallbacks = AtomicUsize::new(0);
        if !jobs.is_empty() {
            Packed::new(self.compared(), metric, candidates)?.search(
                self.compared(),
                &mut jobs,
                run,
                |row, out, ranked| {
                    fallbacks.fetch_add(fill(row, out, ranked), Relaxed);
                },
            )?;
        }
        Ok((self.along.restore(filled), fallbacks.into_inner()))
    }
}

/// Picks for each gap the `k` nearest candidates that have a value in its column.
pub(super) struct Lenders<'a> {
    values: View<'a>,
    /// For each column `k`, or as many as have a value there.
    wanted: Vec<usize>,
}

impl<'a> Lenders<'a> {
    pub fn new(values: View<'a>, candidates: &[usize], k: usize) -> Self {
        let wanted = |col| candidates.iter().filter(|&&row| !values.at(row, col).is_nan()).take(k).count();
        Self { values, wanted: (0..values.cols()).map(wanted).collect() }
    }

    /// Each set of lenders of `row`, with the gaps that it serves. `next` gives the neighbours, nearest first.
    pub fn of_gaps(
        &self,
        row: &[f64],
        mut next: impl FnMut() -> Option<Neighbour>,
    ) -> Vec<(Vec<Neighbour>, Vec<usize>)> {
        let (mut found, mut sets) = (Vec::<Neighbour>::new(), BTreeMap::<Vec<usize>, Vec<usize>>::new());
        for col in (0..row.len()).filter(|&col| row[col].is_nan()) {
            let (mut ranks, mut rank) = (Vec::with_capacity(self.wanted[col]), 0);
            while ranks.len() < self.wanted[col] {
                if rank == found.len() {
                    let Some(neighbour) = next() else { break };
                    found.push(neighbour);
                }
                if !self.values.at(found[rank].index, col).is_nan() {
                    ranks.push(rank);
                }
                rank += 1;
            }
            sets.entry(ranks).or_default().push(col);
        }
        sets.into_iter()
            .map(|(ranks, cols)| (ranks.iter().map(|&rank| found[rank]).collect(), cols))
            .collect()
    }
}
