//! What each incomplete variable's forest is asked.

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::ensemble::Queries;
use crate::stats::Moments;
use crate::{Matrix, Run, View};

/// The out-of-bag error is taken on about this many observed cells. On all, it would force whole trees.
const OUT_OF_BAG_CELLS: usize = 5000;
/// What the smallest tree costs, in the unit of [`Plan::work`].
const TREE_WORK: usize = 30;

/// The rows that one variable's forest learns from and predicts.
pub(super) struct Plan {
    pub variable: usize,
    pub training: Vec<u32>,
    /// The gaps, then the training rows that measure the out-of-bag error.
    pub queries: Vec<u32>,
    pub gaps: usize,
}

impl Plan {
    pub fn new(variable: usize, known: &[f64], wanted: &[f64]) -> Self {
        let rows = |line: &[f64], missing: bool| -> Vec<u32> {
            line.iter().zip(0..).filter(|(value, _)| value.is_nan() == missing).map(|(_, row)| row).collect()
        };
        let queries = rows(wanted, true);
        Self { variable, training: rows(known, false), gaps: queries.len(), queries }
    }

    pub fn of_incomplete(variables: View, run: &Run) -> Vec<Self> {
        let plans = variables.par_rows().enumerate().map(|(variable, line)| Self::new(variable, line, line));
        let mut plans: Vec<_> = plans.filter(|plan| plan.gaps > 0).collect();
        let probes = OUT_OF_BAG_CELLS.div_ceil(plans.len().max(1));
        plans.par_iter_mut().for_each(|plan| {
            let (mut rows, mut rng) = (plan.training.clone(), run.rng(&[plan.variable as u64]));
            plan.queries.extend_from_slice(rows.partial_shuffle(&mut rng, probes).0);
        });
        plans
    }

    pub fn queries<'a>(&'a self, variables: View<'a>) -> Queries<'a> {
        Queries { variables, rows: &self.queries, out_of_bag_from: self.gaps }
    }

    /// Puts `values` in the gaps of `variables`, and leaves what was there in their place.
    pub fn exchange(&self, variables: &mut Matrix, values: &mut [f64]) {
        let line = variables.row_mut(self.variable);
        for (&row, value) in self.gap_rows().iter().zip(values) {
            std::mem::swap(&mut line[row as usize], value);
        }
    }

    pub fn out_of_bag_error(&self, line: &[f64], predictions: &[f64]) -> f64 {
        let probes = self.queries.iter().zip(predictions).skip(self.gaps);
        Moments::of(&probes.map(|(&row, value)| (value - line[row as usize]).powi(2)).collect::<Vec<_>>())
            .mean
    }

    pub fn gap_rows(&self) -> &[u32] {
        &self.queries[..self.gaps]
    }

    /// The time of one tree, in no particular unit. A tree passes its rows once per level that queries keep apart,
    /// and about as often as at three levels to draw them and to follow each query to its leaf.
    pub fn work(&self) -> usize {
        self.training.len() * (3 + self.queries.len().min(self.training.len()).max(1).ilog2() as usize)
            + TREE_WORK
    }
}
