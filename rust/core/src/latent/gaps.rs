//! Where the gaps of each observation are, once they hold provisional values.

use rayon::prelude::*;

use crate::stats::Moments;
use crate::substitute::lines::{find_gaps, summarise};
use crate::{Along, Matrix, Result, Run, View};

/// The gaps of one observation, its values and its index.
pub(super) type Row<'a> = (&'a [usize], &'a mut [f64], usize);

pub(super) struct Gaps {
    columns: Vec<usize>,
    /// Row `i` owns `columns[starts[i]..starts[i + 1]]`.
    starts: Vec<usize>,
    /// All rows, by rising number of gaps, with equal patterns side by side.
    order: Vec<usize>,
}

impl Gaps {
    pub fn of(data: View) -> Self {
        let (mut gaps, mut buffer) = (Self { columns: vec![], starts: vec![0], order: vec![] }, vec![]);
        for row in data.iter_rows() {
            gaps.columns.extend_from_slice(find_gaps(row, &mut buffer));
            gaps.starts.push(gaps.columns.len());
        }
        let mut order: Vec<usize> = (0..data.rows()).collect();
        order.par_sort_by_key(|&row| (gaps.in_row(row).len(), gaps.in_row(row)));
        Self { order, ..gaps }
    }

    pub fn total(&self) -> usize {
        self.columns.len()
    }

    pub fn in_row(&self, row: usize) -> &[usize] {
        &self.columns[self.starts[row]..self.starts[row + 1]]
    }

    /// The number of gaps of each row, rising.
    pub fn counts(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.order.iter().map(|&row| self.in_row(row).len())
    }

    /// Deals the rows of `data` into at most `hands` lists of about equal work, keeping runs of one pattern.
    pub fn deal<'a>(&'a self, data: &'a mut Matrix, hands: usize) -> Vec<Vec<Row<'a>>> {
        let (cols, run_length) = (data.view().cols(), (self.order.len() / (16 * hands)).clamp(1, 64));
        let mut rows: Vec<&mut [f64]> = data.as_mut_slice().chunks_exact_mut(cols).collect();
        let mut dealt: Vec<Vec<Row>> = (0..hands.min(self.order.len())).map(|_| vec![]).collect();
        for (turn, run) in self.order.chunks(run_length).enumerate() {
            dealt[turn % hands]
                .extend(run.iter().map(|&row| (self.in_row(row), std::mem::take(&mut rows[row]), row)));
        }
        dealt
    }

    /// Sets each gap of `data` to `value(row, column, current)`.
    pub fn update(&self, data: &mut Matrix, value: impl Fn(usize, usize, f64) -> f64 + Sync) {
        data.par_rows_mut().enumerate().for_each(|(row, values)| {
            self.in_row(row).iter().for_each(|&col| values[col] = value(row, col, values[col]));
        });
    }
}

/// The positions below `length` that are not among the rising `gaps`.
pub(super) fn complement(gaps: &[usize], length: usize) -> impl Iterator<Item = usize> {
    let mut gaps = gaps.iter().peekable();
    (0..length).filter(move |position| gaps.next_if_eq(&position).is_none())
}

/// The moments of each row (`Along::Features`) or column of `data`.
pub(super) fn moments(data: View, along: Along, run: &Run) -> Result<Vec<Moments>> {
    summarise(data, along, &run.part(0.0, 0.0), |values| Moments::of(values))
}

/// Replaces each value by `(value - centre) / scale`, and each gap by 0. A scale of 0 gives 0.
pub(super) fn standardise(data: &mut Matrix, centre_and_scale: impl Fn(usize, usize) -> (f64, f64) + Sync) {
    data.par_rows_mut().enumerate().for_each(|(row, values)| {
        for (col, value) in values.iter_mut().enumerate() {
            let (centre, scale) = centre_and_scale(row, col);
            *value = crate::stats::zero_if_nan(if scale > 0.0 { (*value - centre) / scale } else { 0.0 });
        }
    });
}

/// Turns the observations back into a table, with the observed cells of the original.
pub(super) fn into_table(data: Matrix, original: View, along: Along) -> Matrix {
    let mut table = along.restore(data);
    table.par_rows_mut().zip(original.par_rows()).for_each(|(filled, given)| {
        filled
            .iter_mut()
            .zip(given)
            .for_each(|(fill, &value)| *fill = if value.is_nan() { *fill } else { value });
    });
    table
}
